//! Keeps the file within its limits. The oldest calls go; their sums stay.

use rusqlite::{Connection, Result};

/// Leaves room under 1 GB for the largest call, in the file and in its log.
pub(super) const MOST_BYTES: i64 = 850_000_000;
/// As many sessions are kept as calls, and at least this many.
const FEWEST_SESSIONS: i64 = 10_000;
/// How long the sums by minute, and so by day, are kept.
const HISTORY_MS: i64 = 400 * 24 * 3_600_000;

pub(super) fn to_limits(connection: &Connection, most_calls: u64, most_bytes: i64) -> Result<()> {
    let most_calls = most_calls.clamp(1, 1 << 62) as i64;
    let run = |sql: &str, limit: i64| connection.prepare_cached(sql)?.execute([limit]);
    run("DELETE FROM calls WHERE seq <= (SELECT max(seq) FROM calls) - ?", most_calls)?;
    run("DELETE FROM minute_totals WHERE minute < unixepoch() * 1000 - ?", HISTORY_MS)?;
    run(
        "DELETE FROM sessions WHERE rowid <= (SELECT max(rowid) FROM sessions) - ?
         AND NOT EXISTS (SELECT 1 FROM calls WHERE session = sessions.id)",
        most_calls.max(FEWEST_SESSIONS),
    )?;
    // One at a time, since one call can hold 64 MB. The latest always stays.
    let oldest = "DELETE FROM calls WHERE seq = (SELECT min(seq) FROM calls) AND seq < (SELECT max(seq) FROM calls)";
    while used_bytes(connection)? > most_bytes && connection.prepare_cached(oldest)?.execute([])? > 0 {}
    Ok(())
}

fn used_bytes(connection: &Connection) -> Result<i64> {
    let pragma = |sql| connection.prepare_cached(sql)?.query_row([], |row| row.get::<_, i64>(0));
    Ok((pragma("PRAGMA page_count")? - pragma("PRAGMA freelist_count")?) * pragma("PRAGMA page_size")?)
}
