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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_oldest_content_goes_until_the_rest_fits() {
        let connection = Connection::open_in_memory().unwrap();
        connection.execute_batch(include_str!("migrations/1.sql")).unwrap();
        let call = "INSERT INTO calls (id, session, tool, started_at, duration_us, tokens_full, tokens_sent)
                    VALUES (1, '', '', 0, 0, 0, 0);
                    INSERT INTO steps VALUES (last_insert_rowid(), 'file', x'', 0, 0, 0, 0, NULL, NULL, zeroblob(1e6));";
        connection.execute_batch(&call.repeat(5)).unwrap();
        for (most_bytes, expected) in [(9_000_000, "1,2,3,4,5"), (2_500_000, "4,5"), (0, "5")] {
            to_limits(&connection, 100, most_bytes).unwrap();
            let kept: String =
                connection.query_row("SELECT group_concat(call) FROM steps", [], |row| row.get(0)).unwrap();
            assert_eq!(kept, expected);
        }
    }
}
