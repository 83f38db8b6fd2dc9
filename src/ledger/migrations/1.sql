-- Times are milliseconds since 1970. Paths are absolute, or hashes under anonymize_paths.

CREATE TABLE workspaces (
    id TEXT PRIMARY KEY, -- the hash of the path
    path TEXT
) STRICT, WITHOUT ROWID;

CREATE TABLE sessions (
    id TEXT PRIMARY KEY,
    workspace TEXT NOT NULL,
    principal TEXT NOT NULL,
    client TEXT NOT NULL,
    model TEXT,
    title TEXT NOT NULL,
    started_at INTEGER NOT NULL,
    last_call_at INTEGER NOT NULL,
    context_window INTEGER NOT NULL,
    files_changed INTEGER NOT NULL,
    calls INTEGER NOT NULL,
    failed INTEGER NOT NULL,
    duration_us INTEGER NOT NULL,
    tokens_full INTEGER NOT NULL,
    tokens_sent INTEGER NOT NULL,
    cost_saved_usd REAL NOT NULL
) STRICT;
CREATE INDEX sessions_by_time ON sessions (last_call_at);

CREATE TABLE calls (
    seq INTEGER PRIMARY KEY AUTOINCREMENT,
    id INTEGER NOT NULL, -- unique only within a process
    session TEXT NOT NULL,
    tool TEXT NOT NULL,
    receipt INTEGER,
    started_at INTEGER NOT NULL,
    duration_us INTEGER NOT NULL,
    tokens_full INTEGER NOT NULL,
    tokens_sent INTEGER NOT NULL,
    undo TEXT, -- for a call that changed files: possible, impossible, started or done
    status TEXT,
    error TEXT,
    rule TEXT,
    arguments TEXT
) STRICT;
CREATE INDEX calls_by_session ON calls (session);
CREATE INDEX calls_that_changed_files ON calls (seq) WHERE undo IS NOT NULL;

CREATE TABLE changes (
    call INTEGER NOT NULL REFERENCES calls ON DELETE CASCADE,
    kind TEXT NOT NULL,
    path TEXT NOT NULL,
    old_path TEXT,
    first_line INTEGER,
    last_line INTEGER,
    size_before INTEGER,
    size_after INTEGER,
    hunks TEXT
) STRICT;
CREATE INDEX changes_by_call ON changes (call);

-- What undo needs. steps.rs says what the columns mean for each action.
CREATE TABLE steps (
    call INTEGER NOT NULL REFERENCES calls ON DELETE CASCADE,
    action TEXT NOT NULL,
    path BLOB NOT NULL,
    depth INTEGER NOT NULL,
    mode INTEGER NOT NULL,
    head INTEGER NOT NULL,
    tail INTEGER NOT NULL,
    was BLOB,
    became BLOB,
    content BLOB NOT NULL
) STRICT;
CREATE INDEX steps_by_call ON steps (call);

-- Sums that outlive the calls behind them, and keep statistics fast.
CREATE TABLE tool_totals (
    workspace TEXT NOT NULL,
    principal TEXT NOT NULL,
    tool TEXT NOT NULL,
    calls INTEGER NOT NULL,
    failed INTEGER NOT NULL,
    duration_us INTEGER NOT NULL,
    tokens_full INTEGER NOT NULL,
    tokens_sent INTEGER NOT NULL,
    cost_saved_usd REAL NOT NULL,
    PRIMARY KEY (workspace, principal, tool)
) STRICT, WITHOUT ROWID;

CREATE TABLE minute_totals (
    minute INTEGER NOT NULL, -- the time at which it begins
    workspace TEXT NOT NULL,
    principal TEXT NOT NULL,
    calls INTEGER NOT NULL,
    failed INTEGER NOT NULL,
    duration_us INTEGER NOT NULL,
    tokens_full INTEGER NOT NULL,
    tokens_sent INTEGER NOT NULL,
    cost_saved_usd REAL NOT NULL,
    PRIMARY KEY (minute, workspace, principal)
) STRICT, WITHOUT ROWID;
