//! What the ledger's commands share: which part of it they look at, and how they print.

use std::io::{self, Write};

use anyhow::Context as _;
use jiff::{Timestamp, tz::TimeZone};
use serde::Serialize;

use crate::{
    config::Folders,
    ledger::{Reader, Scope, show},
};

#[derive(clap::Args)]
pub(super) struct ScopeArgs {
    /// Every workspace, instead of the one around the current folder
    #[arg(long)]
    pub all: bool,
    /// Only this principal's calls, such as `token:ci`; those over stdio are `local`'s
    #[arg(long, value_name = "NAME")]
    principal: Option<String>,
}

impl ScopeArgs {
    pub fn scope(&self) -> anyhow::Result<Scope> {
        let here = || crate::workspace::resolved(".".as_ref()).context("cannot find the current folder");
        Ok(Scope { around: (!self.all).then(here).transpose()?, principal: self.principal.clone() })
    }

    pub fn reader(&self) -> anyhow::Result<Reader> {
        Reader::open(&Folders::find()?, &self.scope()?)
    }
}

/// The workspace's path, or words for all of them.
pub(super) fn place(workspace: Option<&std::path::Path>) -> String {
    workspace.map_or_else(|| "all workspaces".to_owned(), |path| show::printable(&path.to_string_lossy()))
}

pub(super) fn say_nothing_found(reader: &Reader, things: &str) -> io::Result<()> {
    let advice = if reader.workspace().is_some() { " Add --all for every workspace." } else { "" };
    writeln!(io::stderr(), "No {things} in {}.{advice}", place(reader.workspace()))
}

pub(super) fn local_time(time: Timestamp, format: &str) -> String {
    TimeZone::system().to_datetime(time).strftime(format).to_string()
}

/// One line of JSON. JSON lets some control characters stand as they are, so those are escaped here.
pub(super) fn write_json(output: &mut impl Write, value: &impl Serialize) -> anyhow::Result<()> {
    for piece in serde_json::to_string(value)?.split_inclusive(show::is_unprintable) {
        match piece.char_indices().next_back().filter(|(_, last)| show::is_unprintable(*last)) {
            Some((end, last)) => write!(output, "{}\\u{:04x}", &piece[..end], u32::from(last))?,
            None => output.write_all(piece.as_bytes())?,
        }
    }
    Ok(writeln!(output)?)
}
