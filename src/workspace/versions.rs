//! Which version of each file a principal knows, so that it does not overwrite another's work unseen.

use std::collections::HashMap;
use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use parking_lot::Mutex;

use crate::call::{Principal, UNDO_LIMIT};

/// Past this, the older half is forgotten, and those files count as never read.
const MEMORY_BYTES: usize = 8 << 20;
/// What a record costs beside its path.
const RECORD_BYTES: usize = 160;

/// A hash of a file's content.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Version(u64);

impl Version {
    pub fn of(bytes: &[u8]) -> Self {
        let mut hasher = DefaultHasher::new();
        hasher.write(bytes);
        Self(hasher.finish())
    }

    /// For a file that is too large to hash at every call, its size and time stand in.
    pub fn of_large(metadata: &fs::Metadata) -> Option<Self> {
        (metadata.len() > UNDO_LIMIT).then(|| {
            let mut hasher = DefaultHasher::new();
            (metadata.len(), metadata.modified().ok()).hash(&mut hasher);
            Self(hasher.finish())
        })
    }
}

/// Learns a file's [`Version`] as it is read to its end.
pub(crate) struct VersionReader<R> {
    source: R,
    large: Option<Version>,
    hasher: DefaultHasher,
}

impl<R> VersionReader<R> {
    pub fn new(source: R, metadata: &fs::Metadata) -> Self {
        Self { source, large: Version::of_large(metadata), hasher: DefaultHasher::new() }
    }

    pub fn version(&self) -> Version {
        self.large.unwrap_or(Version(self.hasher.finish()))
    }
}

impl<R: Read> Read for VersionReader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.source.read(buffer)?;
        if self.large.is_none() {
            self.hasher.write(&buffer[..length]);
        }
        Ok(length)
    }
}

/// A point in the order of all records.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Moment(u64);

#[derive(Default)]
pub(crate) struct Versions(Mutex<State>);

type Key = (Principal, PathBuf);

#[derive(Default)]
struct State {
    records: HashMap<Key, Record>,
    bytes: usize,
    now: Moment,
}

#[derive(Clone, Copy)]
struct Record {
    /// `None` for a file that was edited but never read.
    known: Option<Version>,
    at: Moment,
    /// The edit that made this record, as the versions before and after it.
    edit: Option<(Version, Version)>,
}

impl Versions {
    /// To be taken before a file is opened, for [`Self::read`].
    pub fn now(&self) -> Moment {
        self.0.lock().now
    }

    /// Records a read that began at `start`. `None` forgets the file, which then cannot conflict.
    pub fn read(&self, principal: &Principal, path: &Path, start: Moment, version: Option<Version>) {
        let (mut state, key) = (self.0.lock(), key(principal, path));
        // An edit of the principal's own, made in parallel, may have overtaken the read.
        let known = match state.records.get(&key) {
            Some(Record { at, edit: Some((before, after)), .. }) if *at > start && Some(*before) == version => {
                Some(*after)
            }
            _ => version,
        };
        state.insert(key, known, None);
    }

    /// Records that the principal gave the file all of its content.
    pub fn wrote(&self, principal: &Principal, path: &Path, version: Version) {
        self.0.lock().insert(key(principal, path), Some(version), None);
    }

    /// Records an edit or append. It brings the principal up to date only if it was so before.
    pub fn edited(&self, principal: &Principal, path: &Path, before: Version, after: Version) {
        let (mut state, key) = (self.0.lock(), key(principal, path));
        let known = state.records.get(&key).and_then(|record| record.known);
        state.insert(key, known.map(|known| if known == before { after } else { known }), Some((before, after)));
    }

    /// What the principal knows of a file, or of those in a folder, moves with it.
    pub fn moved(&self, principal: &Principal, from: &Path, to: &Path) {
        let mut state = self.0.lock();
        let is_affected = |(owner, path): &Key| owner == principal && (path.starts_with(from) || path.starts_with(to));
        let affected: Vec<_> = state.records.extract_if(|key, _| is_affected(key)).collect();
        for ((_, path), record) in affected {
            state.bytes -= cost(&path);
            if let Ok(rest) = path.strip_prefix(from) {
                state.insert((principal.clone(), to.iter().chain(rest).collect()), record.known, None);
            }
        }
    }

    /// Whether the file has changed since the principal last read or wrote it.
    pub fn is_stale(&self, principal: &Principal, path: &Path, current: Version) -> bool {
        let known = self.0.lock().records.get(&key(principal, path)).and_then(|record| record.known);
        known.is_some_and(|known| known != current)
    }
}

impl State {
    fn insert(&mut self, key: Key, known: Option<Version>, edit: Option<(Version, Version)>) {
        self.now.0 += 1;
        let bytes = cost(&key.1);
        if self.records.insert(key, Record { known, at: self.now, edit }).is_none() {
            self.bytes += bytes;
        }
        if self.bytes > MEMORY_BYTES {
            let mut moments: Vec<_> = self.records.values().map(|record| record.at).collect();
            let middle = *moments.select_nth_unstable(self.records.len() / 2).1;
            self.records.retain(|_, record| record.at >= middle);
            self.bytes = self.records.keys().map(|(_, path)| cost(path)).sum();
        }
    }
}

fn key(principal: &Principal, path: &Path) -> Key {
    (principal.clone(), path.to_owned())
}

fn cost(path: &Path) -> usize {
    RECORD_BYTES + path.as_os_str().len()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stream_and_a_slice_have_one_version() {
        let bytes: Vec<u8> = (0..1000).map(|n| n as u8).collect();
        let metadata = tempfile::tempfile().unwrap().metadata().unwrap();
        let mut reader = VersionReader::new(&bytes[..], &metadata);
        while reader.read(&mut [0; 7]).unwrap() > 0 {}
        assert_eq!(reader.version(), Version::of(&bytes));
    }

    #[test]
    fn principals_know_apart() {
        let (versions, path) = (Versions::default(), Path::new("/a"));
        versions.wrote(&Principal::new("one"), path, Version(1));
        versions.wrote(&Principal::new("two"), path, Version(2));
        assert!(versions.is_stale(&Principal::new("one"), path, Version(2)));
        assert!(!versions.is_stale(&Principal::new("two"), path, Version(2)));
    }

    #[test]
    fn a_read_that_an_own_edit_overtook_is_no_conflict() {
        let (versions, me, path) = (Versions::default(), Principal::local(), Path::new("/a"));
        let start = versions.now();
        versions.edited(&me, path, Version(1), Version(2));
        versions.read(&me, path, start, Some(Version(1)));
        assert!(!versions.is_stale(&me, path, Version(2)));
        assert!(versions.is_stale(&me, path, Version(3)));
    }

    #[test]
    fn the_oldest_are_forgotten() {
        let (versions, me) = (Versions::default(), Principal::local());
        let path = |n: usize| PathBuf::from(format!("/{n:01000}"));
        (0..10_000).for_each(|n| versions.wrote(&me, &path(n), Version(1)));
        assert!(versions.0.lock().bytes <= MEMORY_BYTES);
        assert!(!versions.is_stale(&me, &path(0), Version(2)));
        assert!(versions.is_stale(&me, &path(9999), Version(2)));
    }
}
