PRAGMA foreign_keys=OFF;
BEGIN TRANSACTION;
CREATE TABLE workspaces (
    id TEXT PRIMARY KEY, -- the hash of the path
    path TEXT
) STRICT, WITHOUT ROWID;
INSERT INTO workspaces VALUES('sha256:f630ad93b344dd6b','/tmp/project');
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
INSERT INTO sessions VALUES('975ceda29def','sha256:f630ad93b344dd6b','local','ibid call',NULL,'Read a.txt',1797868825067,1797868825067,200000,0,1,0,1629,4,9,-1.5000000000000000379e-05);
INSERT INTO sessions VALUES('b88e8929c829','sha256:f630ad93b344dd6b','local','ibid call',NULL,'read_file b',1797868825094,1797868825094,200000,0,1,1,4821,13,18,-1.5000000000000000379e-05);
INSERT INTO sessions VALUES('008279071573','sha256:f630ad93b344dd6b','local','ibid call',NULL,'Changed a.txt',1797868825118,1797868825118,200000,1,1,0,2048,0,9,-2.6999999999999998989e-05);
INSERT INTO sessions VALUES('55f93264ae36','sha256:f630ad93b344dd6b','local','ibid call',NULL,'Changed notes',1797868825138,1797868825138,200000,1,1,0,1682,0,6,-1.8000000000000000456e-05);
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
INSERT INTO calls VALUES(1,126399,'975ceda29def','read_file',NULL,1797868825067,1629,4,9,NULL,NULL,NULL,NULL,'{"path":"notes/a.txt"}');
INSERT INTO calls VALUES(2,264833,'b88e8929c829','read_file',NULL,1797868825094,4821,13,18,NULL,NULL,'NOT_FOUND: b does not exist. Find it with glob.',NULL,'{"path":"b"}');
INSERT INTO calls VALUES(3,964285,'008279071573','edit_file',NULL,1797868825118,2048,0,9,'possible',NULL,NULL,NULL,'{"path":"notes/a.txt","old_string":"two","new_string":"2"}');
INSERT INTO calls VALUES(4,663209,'55f93264ae36','delete_file',NULL,1797868825138,1682,0,6,'possible',NULL,NULL,NULL,'{"path":"notes","recursive":true}');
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
INSERT INTO changes VALUES(1,'read','/tmp/project/notes/a.txt',NULL,1,2,8,8,NULL);
INSERT INTO changes VALUES(3,'modify','/tmp/project/notes/a.txt',NULL,2,2,8,6,replace('@@ -1,2 +1,2 @@\n one\n-two\n+2\n','\n',char(10)));
INSERT INTO changes VALUES(4,'delete','/tmp/project/notes',NULL,NULL,NULL,6,NULL,NULL);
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
INSERT INTO steps VALUES(3,'modified',X'2f746d702f70726f6a6563742f6e6f7465732f612e747874',0,420,4,1,X'0e856af986e1e6b13eb8dadd9104cb9d1dd72007e03ed67fd2c2d4d8031d4306',X'2d8ffb133c45c22e6c4a2006955d6a36f6d74f4c3bcc2d908db9b435c525f0a0',X'74776f');
INSERT INTO steps VALUES(4,'folder',X'2f746d702f70726f6a6563742f6e6f746573',0,493,0,0,NULL,NULL,X'');
INSERT INTO steps VALUES(4,'file',X'612e747874',1,420,0,0,NULL,NULL,X'6f6e650a320a');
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
INSERT INTO tool_totals VALUES('sha256:f630ad93b344dd6b','local','delete_file',1,0,1682,0,6,-1.8000000000000000456e-05);
INSERT INTO tool_totals VALUES('sha256:f630ad93b344dd6b','local','edit_file',1,0,2048,0,9,-2.6999999999999998989e-05);
INSERT INTO tool_totals VALUES('sha256:f630ad93b344dd6b','local','read_file',2,1,6450,17,27,-3.0000000000000000758e-05);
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
INSERT INTO minute_totals VALUES(1797868800000,'sha256:f630ad93b344dd6b','local',4,1,10180,17,42,-7.5000000000000006982e-05);
DELETE FROM sqlite_sequence;
INSERT INTO sqlite_sequence VALUES('calls',4);
CREATE INDEX sessions_by_time ON sessions (last_call_at);
CREATE INDEX calls_by_session ON calls (session);
CREATE INDEX calls_that_changed_files ON calls (seq) WHERE undo IS NOT NULL;
CREATE INDEX changes_by_call ON changes (call);
CREATE INDEX steps_by_call ON steps (call);
COMMIT;
PRAGMA user_version = 1;
