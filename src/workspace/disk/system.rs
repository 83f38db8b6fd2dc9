//! What differs between systems when folders are changed: each function does the same job on all of them.

use std::ffi::OsStr;
use std::path::Path;
use std::{fs, io};

use cap_std::fs::Dir;

#[cfg(not(unix))]
pub(super) use other::*;
#[cfg(unix)]
pub(super) use unix::*;

/// Renames, unless `to_name` is taken.
pub(super) fn rename_new(from: &Dir, from_name: &OsStr, to: &Dir, to_name: &OsStr) -> io::Result<()> {
    #[cfg(any(target_os = "linux", target_os = "macos"))]
    {
        use rustix::io::Errno;
        match rustix::fs::renameat_with(from, from_name, to, to_name, rustix::fs::RenameFlags::NOREPLACE) {
            Err(Errno::INVAL | Errno::NOSYS | Errno::NOTSUP) => {}
            renamed => return Ok(renamed?),
        }
    }
    if to.symlink_metadata(to_name).is_ok() {
        return Err(io::ErrorKind::AlreadyExists.into());
    }
    from.rename(from_name, to, to_name)
}

/// A file in `folder` that has no name yet, so that a kill leaves nothing behind. Only Linux has them.
#[cfg(target_os = "linux")]
pub(super) fn unnamed_file(folder: &Dir) -> Option<fs::File> {
    use rustix::fs::{Mode, OFlags};
    let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
    rustix::fs::openat(folder, ".", flags, Mode::from_raw_mode(0o666)).ok().map(fs::File::from)
}

#[cfg(target_os = "linux")]
pub(super) fn name_file(file: &fs::File, folder: &Dir, name: &OsStr) -> io::Result<()> {
    use std::os::fd::AsRawFd;
    let source = format!("/proc/self/fd/{}", file.as_raw_fd());
    Ok(rustix::fs::linkat(rustix::fs::CWD, source, folder, name, rustix::fs::AtFlags::SYMLINK_FOLLOW)?)
}

#[cfg(not(target_os = "linux"))]
pub(super) fn unnamed_file(_folder: &Dir) -> Option<fs::File> {
    None
}

#[cfg(not(target_os = "linux"))]
pub(super) fn name_file(_file: &fs::File, _folder: &Dir, _name: &OsStr) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

#[cfg(unix)]
mod unix {
    use cap_fs_ext::MetadataExt;
    use rustix::fs::{Access, AtFlags, Mode, OFlags};
    use rustix::io::Errno;

    use super::*;
    use crate::workspace::platform;

    /// What to lock for a folder: the folder itself.
    pub fn folder_lock(folder: &Dir, _absolute: &Path) -> Option<fs::File> {
        rustix::fs::openat(folder, ".", OFlags::RDONLY | OFlags::CLOEXEC, Mode::empty()).ok().map(fs::File::from)
    }

    pub fn hard_link_lock(folder: &Dir, name: &OsStr) -> Option<fs::File> {
        folder.symlink_metadata(name).ok().filter(|metadata| metadata.is_file() && metadata.nlink() > 1)?;
        folder.open_with(name, platform::no_follow().read(true)).ok().map(cap_std::fs::File::into_std)
    }

    pub fn check_writable(folder: &Dir, name: &OsStr) -> io::Result<()> {
        match rustix::fs::accessat(folder, name, Access::WRITE_OK, AtFlags::empty()) {
            Err(error @ (Errno::ACCESS | Errno::PERM | Errno::ROFS)) => Err(error.into()),
            _ => Ok(()),
        }
    }

    /// Unlike `File::sync_all` on macOS, this does not wait for the drive to empty its whole cache.
    pub fn flush(file: &fs::File) -> io::Result<()> {
        match rustix::fs::fsync(file) {
            Err(Errno::INVAL | Errno::NOTSUP) => Ok(()),
            flushed => Ok(flushed?),
        }
    }

    pub fn make_link(folder: &Dir, name: &OsStr, target: &Path) -> io::Result<()> {
        folder.symlink_contents(target, name)
    }

    pub fn set_folder_mode(folder: &Dir, mode: u32) -> io::Result<()> {
        let readable = rustix::fs::openat(folder, ".", OFlags::RDONLY | OFlags::CLOEXEC, Mode::empty())?;
        crate::workspace::disk::attributes::set_mode(&readable.into(), mode)
    }
}

#[cfg(not(unix))]
mod other {
    use std::hash::{DefaultHasher, Hash, Hasher};

    use cap_fs_ext::DirExt;

    use super::*;

    /// Windows cannot lock a folder, so a file among the temporary ones stands for it.
    pub fn folder_lock(_folder: &Dir, absolute: &Path) -> Option<fs::File> {
        let mut hasher = DefaultHasher::new();
        absolute.hash(&mut hasher);
        let locks = std::env::temp_dir().join("ibid-locks");
        fs::create_dir_all(&locks).ok()?;
        let path = locks.join(format!("{:016x}", hasher.finish()));
        fs::File::options().write(true).create(true).truncate(false).open(path).ok()
    }

    /// A lock on the file would keep ibid's own write out.
    pub fn hard_link_lock(_folder: &Dir, _name: &OsStr) -> Option<fs::File> {
        None
    }

    pub fn check_writable(folder: &Dir, name: &OsStr) -> io::Result<()> {
        let metadata = folder.symlink_metadata(name)?;
        if metadata.is_file() && metadata.permissions().readonly() {
            return Err(io::ErrorKind::PermissionDenied.into());
        }
        Ok(())
    }

    pub fn flush(file: &fs::File) -> io::Result<()> {
        file.sync_all()
    }

    pub fn make_link(folder: &Dir, name: &OsStr, target: &Path) -> io::Result<()> {
        DirExt::symlink(folder, target, name)
    }

    pub fn set_folder_mode(_folder: &Dir, _mode: u32) -> io::Result<()> {
        Ok(())
    }
}
