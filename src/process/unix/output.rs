//! The pipe or pseudo-terminal between the server and a command.

use std::io;
use std::os::fd::OwnedFd;
use std::sync::{Arc, Weak};

use rustix::fs::{Mode, OFlags};
use rustix::io::{Errno, FdFlags};
use rustix::pty::{self, OpenptFlags};
use rustix::termios::{self, LocalModes, SpecialCodeIndex, Winsize};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

/// Wide, so that programs seldom wrap or cut their lines.
const TERMINAL_SIZE: Winsize = Winsize { ws_row: 50, ws_col: 200, ws_xpixel: 0, ws_ypixel: 0 };
/// A terminal that collects lines drops what goes past its buffer, which holds 1,024 bytes on macOS.
const LONGEST_TYPED_LINE: usize = 1000;

/// The server's end and the command's end of a pipe.
pub(super) fn pipe() -> io::Result<(OwnedFd, OwnedFd)> {
    let (reader, writer) = io::pipe()?;
    Ok((reader.into(), writer.into()))
}

/// The server's end and the command's end of a new terminal.
pub(super) fn terminal() -> io::Result<(OwnedFd, OwnedFd)> {
    let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY;
    #[cfg(target_os = "linux")]
    let flags = flags | OpenptFlags::CLOEXEC;
    let ours = pty::openpt(flags)?;
    rustix::io::fcntl_setfd(&ours, FdFlags::CLOEXEC)?;
    pty::grantpt(&ours)?;
    pty::unlockpt(&ours)?;
    let name = pty::ptsname(&ours, Vec::new())?;
    let theirs = rustix::fs::open(name, OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC, Mode::empty())?;
    termios::tcsetwinsize(&theirs, TERMINAL_SIZE)?;
    Ok((ours, theirs))
}

/// A command's output.
pub(in crate::process) struct Reader(Arc<AsyncFd<OwnedFd>>);

impl Reader {
    pub(super) fn new(ours: OwnedFd) -> io::Result<Self> {
        rustix::io::ioctl_fionbio(&ours, true)?;
        // SAFETY: an `OwnedFd` stays open, and the same, until it is dropped.
        Ok(Self(Arc::new(unsafe { AsyncFd::register(ours) }?)))
    }

    pub(super) fn keyboard(&self) -> Keyboard {
        Keyboard(Arc::downgrade(&self.0))
    }

    /// Waits for output. 0 is its end, which a terminal reports as an error.
    pub(in crate::process) async fn read(&mut self, buffer: &mut [u8]) -> usize {
        self.0.async_io(Interest::READABLE, |fd| Ok(rustix::io::read(fd, &mut *buffer)?)).await.unwrap_or(0)
    }

    /// Like `read`, but `None` if there is nothing just now.
    pub(in crate::process) fn try_read(&mut self, buffer: &mut [u8]) -> Option<usize> {
        match rustix::io::read(&*self.0, buffer) {
            Err(Errno::AGAIN) => None,
            read => Some(read.unwrap_or(0)),
        }
    }
}

/// Types into a terminal for as long as its output is read.
pub(in crate::process) struct Keyboard(Weak<AsyncFd<OwnedFd>>);

impl Keyboard {
    pub(in crate::process) async fn press(&self, keys: &str) -> io::Result<()> {
        let terminal = self.0.upgrade().ok_or(io::ErrorKind::BrokenPipe)?;
        for line in keys.as_bytes().split_inclusive(|&key| key == b'\r') {
            for (index, piece) in line.chunks(LONGEST_TYPED_LINE).enumerate() {
                if index > 0 {
                    hand_over_line(&terminal).await?;
                }
                write_all(&terminal, piece).await?;
            }
        }
        Ok(())
    }
}

/// In the middle of a line, the end-of-file key only passes what was typed on to the program.
async fn hand_over_line(terminal: &AsyncFd<OwnedFd>) -> io::Result<()> {
    let modes = termios::tcgetattr(terminal)?;
    if modes.local_modes.contains(LocalModes::ICANON) {
        write_all(terminal, &[modes.special_codes[SpecialCodeIndex::VEOF]]).await?;
    }
    Ok(())
}

async fn write_all(terminal: &AsyncFd<OwnedFd>, mut bytes: &[u8]) -> io::Result<()> {
    while !bytes.is_empty() {
        let mut ready = terminal.writable().await?;
        // A closed terminal counts as ready for ever, yet takes nothing.
        if ready.ready().is_write_closed() {
            return Err(io::ErrorKind::BrokenPipe.into());
        }
        if let Ok(written) = ready.try_io(|fd| Ok(rustix::io::write(fd, bytes)?)) {
            bytes = &bytes[written?..];
        }
    }
    Ok(())
}
