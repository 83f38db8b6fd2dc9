//! Turns counted calls into rows and sums.

use std::collections::HashMap;

use rusqlite::{Connection, OptionalExtension as _, Result, ToSql, params};

use super::{FileChange, Totals, privacy, steps, store::Row};
use crate::{
    call::{CallId, Change},
    config::TelemetryConfig,
};

const MINUTE_MS: i64 = 60_000;
const CONTINUED: &str = "Continued; its start was deleted";
/// Every table of sums ends in the columns of [`Totals`].
const ADD_TOTALS: &str = "calls = calls + excluded.calls, failed = failed + excluded.failed,
    duration_us = duration_us + excluded.duration_us, tokens_full = tokens_full + excluded.tokens_full,
    tokens_sent = tokens_sent + excluded.tokens_sent, cost_saved_usd = cost_saved_usd + excluded.cost_saved_usd";

pub(super) fn rows(connection: &Connection, rows: &[Row], settings: &TelemetryConfig) -> Result<()> {
    let mut sessions: HashMap<&str, Vec<&Row>> = HashMap::new();
    let (mut tools, mut minutes) = (HashMap::new(), HashMap::new());
    for row in rows {
        call(connection, row, settings)?;
        let (workspace, principal) = (&*row.session.workspace_id, row.entry.session.principal.name());
        let minute = row.entry.started_ms() / MINUTE_MS * MINUTE_MS;
        sessions.entry(&row.session.id).or_default().push(row);
        *tools.entry((workspace, principal, &row.entry.tool)).or_insert_with(Totals::default) += row.totals;
        *minutes.entry((minute, workspace, principal)).or_insert_with(Totals::default) += row.totals;
    }
    for rows in sessions.values() {
        session(connection, rows, settings)?;
    }
    for ((workspace, principal, tool), totals) in tools {
        add(connection, "tool_totals", params![workspace, principal, tool], totals, "")?;
    }
    for ((minute, workspace, principal), totals) in minutes {
        add(connection, "minute_totals", params![minute, workspace, principal], totals, "")?;
    }
    Ok(())
}

fn call(connection: &Connection, row: &Row, settings: &TelemetryConfig) -> Result<()> {
    let Row { entry, totals, session, keeps_content } = row;
    let is_allowed = settings.include_file_content && !settings.anonymize_paths;
    let can_undo = entry.changes_files() && is_allowed && *keeps_content && entry.has_all_content();
    let mut insert = connection.prepare_cached("INSERT INTO calls VALUES (NULL,?,?,?,?,?,?,?,?,?,?,?,?,?)")?;
    let seq = insert.insert(params![
        entry.id.0 as i64,
        &*session.id,
        entry.tool,
        entry.receipt.as_deref().and_then(CallId::parse).map(|receipt| receipt.0 as i64),
        entry.started_ms(),
        totals.duration_us,
        totals.tokens_full,
        totals.tokens_sent,
        entry.changes_files().then_some(if can_undo { "possible" } else { "impossible" }),
        entry.status.note(),
        entry.error,
        entry.rule,
        entry.arguments.as_ref().map(ToString::to_string),
    ])?;
    for file in &entry.changes {
        change(connection, seq, file, settings)?;
        if can_undo {
            steps::save(connection, seq, file)?;
        }
    }
    Ok(())
}

fn change(connection: &Connection, seq: i64, file: &FileChange, settings: &TelemetryConfig) -> Result<()> {
    let size = |snapshot| Some(steps::size(snapshot) as i64);
    let (kind, path, old_path, before, after) = match &file.change {
        Change::Read { path, size, .. } => ("read", path, None, Some(*size as i64), Some(*size as i64)),
        Change::Create { path, after } => ("create", path, None, None, size(after)),
        Change::Modify { path, before, after } => ("modify", path, None, size(before), size(after)),
        Change::Delete { path, before } => ("delete", path, None, size(before), None),
        Change::Rename { from, to } => ("rename", to, Some(from), None, None),
    };
    let lines = match &file.change {
        Change::Read { lines, .. } => lines.as_ref(),
        _ => file.diff.as_ref().map(|diff| &diff.lines),
    };
    connection.prepare_cached("INSERT INTO changes VALUES (?,?,?,?,?,?,?,?,?)")?.execute(params![
        seq,
        kind,
        privacy::path(path, settings),
        old_path.map(|path| privacy::path(path, settings)),
        lines.map(|lines| *lines.start() as i64),
        lines.map(|lines| *lines.end() as i64),
        before,
        after,
        file.diff.as_ref().map(|diff| privacy::without_base64(&diff.hunks)),
    ])?;
    Ok(())
}

/// Adds some calls of one session to its row.
fn session(connection: &Connection, rows: &[&Row], settings: &TelemetryConfig) -> Result<()> {
    let Some(Row { entry, session, .. }) = rows.last() else { return Ok(()) };
    let path = entry.session.workspace.to_string_lossy();
    connection
        .prepare_cached(
            "INSERT INTO workspaces VALUES (?1, ?2) ON CONFLICT DO UPDATE SET path = ?2 WHERE path IS NULL",
        )?
        .execute(params![&*session.workspace_id, (!settings.anonymize_paths).then_some(path)])?;
    // A running server's title names files of the calls that a purge has deleted, and must not bring them back.
    let mut select = connection.prepare_cached("SELECT title = ? FROM sessions WHERE id = ?")?;
    let is_continued = select.query_row([CONTINUED, &session.id], |row| row.get(0)).optional()?;
    let title = if is_continued.unwrap_or(!rows[0].session.is_first_call) { CONTINUED } else { &session.title };
    let times = || rows.iter().map(|row| row.entry.started_ms());
    let facts = params![
        &*session.id,
        &*session.workspace_id,
        entry.session.principal.name(),
        entry.session.client,
        rows.iter().rev().find_map(|row| row.entry.model.as_ref()),
        title,
        times().min(),
        times().max(),
        settings.context_window as i64,
        rows.iter().map(|row| row.session.new_files).sum::<i64>(),
    ];
    let updates = ", model = coalesce(excluded.model, model), title = excluded.title,
        started_at = min(started_at, excluded.started_at), last_call_at = max(last_call_at, excluded.last_call_at),
        files_changed = files_changed + excluded.files_changed";
    add(connection, "sessions", facts, rows.iter().map(|row| &row.totals).sum(), updates)
}

/// Adds `totals` to the row of `table` that begins with `facts`. `updates` says what else changes in one that exists.
fn add(connection: &Connection, table: &str, facts: &[&dyn ToSql], totals: Totals, updates: &str) -> Result<()> {
    let Totals { calls, failed, duration_us, tokens_full, tokens_sent, cost_saved_usd } = totals;
    let values = [facts, params![calls, failed, duration_us, tokens_full, tokens_sent, cost_saved_usd]].concat();
    let places = vec!["?"; values.len()].join(",");
    let sql = format!("INSERT INTO {table} VALUES ({places}) ON CONFLICT DO UPDATE SET {ADD_TOTALS}{updates}");
    connection.prepare_cached(&sql)?.execute(values.as_slice()).map(drop)
}
