//! `ibid sessions`: one line for each conversation.

use std::io::{self, Write as _};

use super::scope::{self, ScopeArgs};
use crate::ledger::show::{self, Table};

const SHOWN_SESSIONS: u32 = 20;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Print a JSON array
    #[arg(long)]
    json: bool,
    /// Only the latest N [default: 20; with --json, all]
    #[arg(long, short = 'n', value_name = "N")]
    limit: Option<u32>,
    #[command(flatten)]
    scope: ScopeArgs,
}

pub(super) fn run(args: Args) -> anyhow::Result<()> {
    let (reader, mut output) = (args.scope.reader()?, io::stdout().lock());
    let sessions = reader.sessions(args.limit.unwrap_or(if args.json { u32::MAX } else { SHOWN_SESSIONS }))?;
    if args.json {
        return scope::write_json(&mut output, &sessions);
    }
    if sessions.is_empty() {
        return Ok(scope::say_nothing_found(&reader, "sessions")?);
    }
    let mut table = Table::new(&["SESSION", "LAST CALL", "CLIENT", ">CALLS", ">SENT", ">SAVED", "CONTEXT", "TITLE"]);
    for session in sessions {
        let (totals, context) = (session.totals, session.context);
        let principal = Some(session.principal).filter(|name| name != "local");
        let client = [principal, Some(session.client), session.model].into_iter().flatten();
        let workspace = session.workspace.filter(|_| args.scope.all).map(|path| format!(" in {path}"));
        table.push([
            session.id,
            scope::local_time(session.last_call_at, "%b %d %H:%M"),
            client.filter(|name| !name.is_empty()).collect::<Vec<_>>().join(", "),
            show::number(totals.calls),
            show::number(totals.tokens_sent),
            show::number(totals.tokens_saved()),
            format!("{:>4} {}", show::percent(context.share), context.level),
            session.title + &workspace.unwrap_or_default(),
        ]);
    }
    Ok(output.write_all(table.render().as_bytes())?)
}
