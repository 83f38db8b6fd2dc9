//! Confines commands: where they may write, what they may not read, and whether they reach the network.

#[cfg_attr(target_os = "linux", path = "linux/mod.rs")]
#[cfg_attr(not(target_os = "linux"), path = "unavailable.rs")]
mod system;

use std::{
    io,
    path::{Path, PathBuf},
    sync::Once,
};

use anyhow::{anyhow, bail};
use parking_lot::Mutex;
use tempfile::TempDir;

pub(super) use self::system::Confinement;
use self::system::Enforcer;
pub(crate) use self::system::offer;
use crate::config::{Config, Folders, SandboxMode, expand_home};

const TEMP_FOLDERS: [&str; 3] = ["/tmp", "/var/tmp", "/dev/shm"];

pub(super) struct Sandbox {
    enforcer: Enforcer,
    read_only: bool,
    /// What commands may write, beside the roots.
    writable: Vec<PathBuf>,
    /// ibid's own folders and its configuration file.
    own: Vec<PathBuf>,
    /// A read-only command gets a temporary folder of its own, since the system's may hold a root.
    own_temp: Mutex<Option<TempDir>>,
    warning: Once,
}

impl Sandbox {
    /// The sandbox that the configuration asks for, if any.
    pub(super) fn new(config: &Config, folders: &Folders, default: SandboxMode) -> anyhow::Result<Option<Self>> {
        let bash = &config.bash;
        let mode = bash.sandbox.as_ref().map_or(default, |mode| *mode.get_ref());
        let no_network = bash.network.as_ref().filter(|network| !network.get_ref());
        match (mode, no_network) {
            (SandboxMode::Off, None) => return Ok(None),
            (SandboxMode::Off, Some(setting)) => {
                bail!(config.mistake(setting.span(), r#"network = false needs sandbox = "workspace" or "read-only""#))
            }
            _ => {}
        }
        let enforcer = Enforcer::new(no_network.is_none()).map_err(|reason| refusal(config, &reason))?;
        let read_only = mode == SandboxMode::ReadOnly;
        let mut writable: Vec<_> = bash.writable.iter().map(|path| config.folder().join(expand_home(path))).collect();
        if !read_only {
            writable.extend(TEMP_FOLDERS.map(PathBuf::from).into_iter().chain([std::env::temp_dir()]));
        }
        // Resolved once, so that no command can redirect them by putting a link in the way.
        let writable = writable.iter().map(|path| resolved(path)).collect();
        let own = [&folders.config, &folders.data, config.path()].into_iter().filter(|path| path.is_absolute());
        let own = own.map(resolved).collect();
        Ok(Some(Self { enforcer, read_only, writable, own, own_temp: Mutex::default(), warning: Once::new() }))
    }

    /// The bounds of one command.
    pub(super) fn confine(&self, roots: &[&Path]) -> io::Result<Confinement> {
        let mut own_temp = self.own_temp.lock();
        if self.read_only && own_temp.as_ref().is_none_or(|folder| !folder.path().exists()) {
            *own_temp = Some(TempDir::with_prefix_in("ibid-", resolved(&std::env::temp_dir()))?);
        }
        let writable: Vec<_> = self.writable_with(roots).chain(own_temp.iter().map(TempDir::path)).collect();
        self.enforcer.confine(&writable, &self.own)
    }

    pub(super) fn own_temp(&self) -> Option<PathBuf> {
        self.own_temp.lock().as_ref().map(|folder| folder.path().to_owned())
    }

    pub(super) fn remove_own_temp(&self) {
        self.own_temp.lock().take();
    }

    pub(super) fn warn_if_exposed(&self, roots: &[&Path]) {
        let is_exposed = |own: &&PathBuf| self.writable_with(roots).any(|writable| own.starts_with(writable));
        if let Some(own) = self.own.iter().find(is_exposed) {
            let own = own.display();
            self.warning.call_once(|| {
                tracing::warn!(
                    "{own} lies where commands may write, so the sandbox cannot keep them out of it; \
                     keep IBID_HOME and the configuration outside the roots, temp and `writable`"
                );
            });
        }
    }

    fn writable_with<'a>(&'a self, roots: &'a [&Path]) -> impl Iterator<Item = &'a Path> {
        let roots = roots.iter().copied().filter(|_| !self.read_only);
        roots.chain(self.writable.iter().map(PathBuf::as_path))
    }
}

fn refusal(config: &Config, reason: &str) -> anyhow::Error {
    let way_out = r#"To run commands unconfined, set sandbox = "off" under [bash]"#;
    match &config.bash.sandbox {
        Some(mode) => config.mistake(mode.span(), format!("there can be no sandbox here: {reason}. {way_out}")),
        None => anyhow!(
            "over HTTP, commands run in a sandbox, but there can be none here: {reason}. {way_out} in {}",
            config.path().display()
        ),
    }
}

/// A path without links. Its end need not exist.
fn resolved(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| match (path.parent(), path.file_name()) {
        (Some(parent), Some(name)) => resolved(parent).join(name),
        _ => path.to_owned(),
    })
}
