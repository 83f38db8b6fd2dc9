//! What a platform needs to know to start one bash, and what it hands back.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use super::platform::{self, Exit, Family, Keyboard, Reader};
use super::sandbox::Confinement;

/// These read the real script from standard input, then give it the input that it would have had.
const LOAD_SCRIPT: &str = r#"eval "exec </dev/null; $(command -p cat)""#;
const LOAD_SCRIPT_ON_TERMINAL: &str = r#"eval "exec <&1; $(command -p cat)""#;

pub(super) struct Launch<'a> {
    pub(super) script: &'a str,
    pub(super) folder: &'a Path,
    /// The whole environment.
    pub(super) environment: Vec<(&'a OsStr, &'a OsStr)>,
    /// Standard input. By default the terminal if there is one, else nothing.
    pub(super) input: Option<File>,
    /// Standard error. By default it goes with the output.
    pub(super) errors: Option<File>,
    pub(super) tty: bool,
    pub(super) confinement: Option<Confinement>,
}

/// A bash that has started.
pub(super) struct Child {
    pub(super) exit: Exit,
    pub(super) output: Reader,
    pub(super) keyboard: Option<Keyboard>,
    pub(super) family: Family,
}

impl<'a> Launch<'a> {
    pub(super) fn new(script: &'a str, folder: &'a Path, environment: Vec<(&'a OsStr, &'a OsStr)>) -> Self {
        Self { script, folder, environment, input: None, errors: None, tty: false, confinement: None }
    }

    /// Hands the script over on standard input if it is too long for a command line.
    pub(super) fn fit_script(&mut self) -> io::Result<()> {
        if self.script.len() > platform::LONGEST_ARGUMENT {
            self.input = Some(scratch_file(self.script)?);
            self.script = if self.tty { LOAD_SCRIPT_ON_TERMINAL } else { LOAD_SCRIPT };
        }
        Ok(())
    }
}

/// A nameless file to read `text` from. Unlike a pipe, it needs nobody to feed it.
pub(super) fn scratch_file(text: &str) -> io::Result<File> {
    let mut file = tempfile::tempfile()?;
    file.write_all(text.as_bytes())?;
    file.rewind()?;
    Ok(file)
}

/// Where bash is.
pub(super) fn bash() -> io::Result<&'static Path> {
    static BASH: OnceLock<Option<PathBuf>> = OnceLock::new();
    let found = BASH.get_or_init(|| {
        let path = std::env::var_os("PATH").unwrap_or_default();
        // A relative entry would let a repository supply its own bash.
        let folders = std::env::split_paths(&path).filter(|folder| folder.is_absolute());
        platform::find_bash(folders)
    });
    found.as_deref().ok_or_else(|| io::Error::new(io::ErrorKind::Unsupported, platform::NO_BASH))
}
