//! `ibid purge`: deletes what was recorded.

use std::io::{self, Write as _};

use super::scope::{self, ScopeArgs};
use crate::{
    config::Folders,
    ledger::{self, show},
};

pub(super) fn run(args: &ScopeArgs) -> anyhow::Result<()> {
    let (workspace, calls) = ledger::purge(&Folders::find()?, &args.scope()?)?;
    let (calls, place) = (show::count(calls as i64, "call"), scope::place(workspace.as_deref()));
    Ok(writeln!(io::stdout(), "Deleted {calls} in {place}, and any stored images and received files.")?)
}
