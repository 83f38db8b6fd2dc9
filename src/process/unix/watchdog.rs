//! A process that kills the commands when the server cannot, because it has been killed itself.
//!
//! It is a bash script rather than a second copy of this program, which may be any program that embeds the library.

use std::collections::HashSet;
use std::io::{self, PipeWriter, Write};
use std::os::fd::OwnedFd;
use std::path::Path;

use libc::pid_t;
use rustix::process::{Pid, Signal, WaitOptions};

use super::spawn::spawn;
use crate::process::launch::Launch;

const SCRIPT: &str = include_str!("watchdog.sh");

/// Dropping this sets the watchdog off, as the end of the process does.
pub(super) struct Watchdog {
    pid: Pid,
    orders: PipeWriter,
}

impl Watchdog {
    pub(super) fn start() -> io::Result<Self> {
        let (theirs, orders) = io::pipe()?;
        // A watchdog that has been stopped must not stop the server.
        rustix::io::ioctl_fionbio(&orders, true)?;
        let path = std::env::var_os("PATH").unwrap_or_default();
        let mut launch = Launch::new(SCRIPT, Path::new("/"), vec![("PATH".as_ref(), &path)]);
        launch.input = Some(OwnedFd::from(theirs).into());
        let nowhere = std::fs::File::options().write(true).open("/dev/null")?;
        Ok(Self { pid: spawn(launch, nowhere.into())?, orders })
    }

    pub(super) fn add(&mut self, session: pid_t) -> io::Result<()> {
        self.orders.write_all(format!("+ {session}\n").as_bytes())
    }

    pub(super) fn set(&mut self, sessions: &HashSet<pid_t>) -> io::Result<()> {
        let list: String = sessions.iter().map(|session| format!(" {session}")).collect();
        self.orders.write_all(format!("={list}\n").as_bytes())
    }

    /// Ends the watchdog without setting it off.
    pub(super) fn dismiss(self) {
        if rustix::process::kill_process(self.pid, Signal::KILL).is_ok() {
            _ = rustix::process::waitpid(Some(self.pid), WaitOptions::empty());
        }
    }
}
