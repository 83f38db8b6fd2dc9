//! What is on this machine: which hosts, and whether their entries for ibid work.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use super::{
    edit::Change,
    host::{Host, Switch},
    plan::{Scope, Target, command_of},
    probe, program, record,
};
use crate::config::Folders;

impl Host {
    /// Whether its command or its settings are on this machine.
    pub fn is_present(&'static self) -> bool {
        let has_settings = |file: PathBuf| {
            let is_own = |folder: &Path| std::env::home_dir().is_none_or(|home| home != folder);
            file.exists() || file.parent().is_some_and(|folder| is_own(folder) && folder.exists())
        };
        self.command.and_then(program::on_path).is_some()
            || Target { host: self, scope: Scope::User }.entry_file().is_ok_and(has_settings)
    }

    /// The scopes that it has when started in `folder`, the default one first.
    pub fn targets(&'static self, folder: &Path) -> Vec<Target> {
        [Scope::Project(folder.to_owned()), Scope::User]
            .map(|scope| Target { host: self, scope })
            .into_iter()
            .filter(|target| target.check().and(target.entry_file()).is_ok())
            .collect()
    }

    /// A host with no projects starts its servers in no useful folder, so they need `--root`.
    pub fn has_projects(&self) -> bool {
        self.entry.file.project.is_some()
    }

    /// What is lost with its own tools, if they can be switched off.
    pub fn given_up_with_builtins(&self) -> Option<&'static str> {
        self.builtins.as_ref().map(|builtins| builtins.given_up)
    }

    /// What the user must do each time for its own tools to be off, if anything.
    pub fn builtins_usage(&self) -> Option<&'static str> {
        match self.builtins.as_ref()?.switch {
            Switch::Agent { usage, .. } => Some(usage),
            Switch::List { .. } | Switch::Keys { .. } => None,
        }
    }
}

impl Target {
    /// The roots that the entry gives the server, if there is an entry.
    pub fn roots(&self) -> Vec<PathBuf> {
        let command = self.read_entry().ok().flatten().as_ref().map(command_of).unwrap_or_default();
        let after_flag = command.windows(2).filter(|pair| pair[0] == "--root").map(|pair| pair[1].as_str());
        let joined = command.iter().filter_map(|word| word.strip_prefix("--root="));
        after_flag.chain(joined).map(crate::config::expand_home).collect()
    }

    /// Starts `entry` in `folder`, and returns the number of its tools.
    pub async fn try_entry(&self, entry: &Value, folders: &Folders, folder: &Path) -> Result<usize> {
        if let Some(name) = command_of(entry).first() {
            let program = program::find(name).with_context(|| format!("there is no program {name}"))?;
            ensure!(self.is_users_own(entry, folders) || is_harmless(entry, &program), NOT_TRIED);
        } else {
            ensure!(self.is_users_own(entry, folders), NOT_TRIED);
        }
        probe::count_tools(entry, folder).await
    }

    /// What `install` adds beside the entry, and is not there.
    pub fn missing_parts(&self) -> Result<Vec<&'static str>> {
        let mut missing = Vec::new();
        for want in [self.ask_rule()?, self.hooks()?].into_iter().flatten() {
            missing.extend((!want.is_met()?).then_some(want.purpose));
        }
        Ok(missing)
    }

    /// Whether the entry is in the user's own settings, or is the one that `install` wrote on this machine.
    fn is_users_own(&self, entry: &Value, folders: &Folders) -> bool {
        let records = record::load(&record::path(folders, self)).ok().flatten().unwrap_or_default();
        let is_recorded = |value: &Value| {
            let mut changes = records.iter().flat_map(|record| &record.changes);
            changes.any(|change| matches!(change, Change::Wrote { value: Some(written), .. } if written == value))
        };
        let deciding = ["command", "args", "url", "env", "environment"].map(|key| entry.get(key));
        matches!(self.scope, Scope::User) || deciding.into_iter().flatten().all(is_recorded)
    }
}

/// A project's files may come from anyone, and must not get a command run or a token sent by `ibid doctor`.
const NOT_TRIED: &str =
    "it was not tried, as it is not what `ibid install` wrote here and may have come with the project";

/// Whether the entry only has this very program serve over stdio, with the user's own configuration.
fn is_harmless(entry: &Value, program: &Path) -> bool {
    let command = command_of(entry);
    std::env::current_exe().is_ok_and(|running| program::same_file(&running, program))
        && command.get(1).is_some_and(|word| word == "serve")
        && !command.iter().any(|word| word.starts_with("--config") || word.starts_with("--http"))
        && ["url", "env", "environment"].iter().all(|key| entry.get(key).is_none_or(|it| *it == serde_json::json!({})))
}
