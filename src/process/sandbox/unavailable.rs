//! Systems for which ibid has no sandbox.

use std::{
    io,
    path::{Path, PathBuf},
};

const REASON: &str = "ibid's sandbox needs Linux";

/// What sandbox this machine offers, or why it offers none.
pub(crate) fn offer() -> Result<String, String> {
    Err(REASON.into())
}

pub(super) enum Enforcer {}

impl Enforcer {
    pub(super) fn new(_network: bool) -> Result<Self, String> {
        Err(REASON.into())
    }

    pub(super) fn confine(&self, _writable: &[&Path], _unreadable: &[PathBuf]) -> io::Result<Confinement> {
        match *self {}
    }
}

pub(in crate::process) enum Confinement {}

#[cfg(unix)]
impl Confinement {
    pub(in crate::process) fn spawn(self, _command: std::process::Command) -> io::Result<std::process::Child> {
        match self {}
    }
}
