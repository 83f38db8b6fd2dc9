//! Remembers the lines that ibid made up for display, so that none is copied into a file.

use std::{collections::HashSet, hash::BuildHasher, mem};

use foldhash::quality::RandomState;
use parking_lot::Mutex;

use crate::call::Principal;

/// At least this many of the latest lines are remembered, and at most twice as many.
const GENERATION: usize = 100_000;

/// A line that stands in a result but not in the text behind it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Copied {
    /// A marker, or a line that was clipped.
    Marker,
    /// A file's line with its `N<TAB>` in front.
    Numbered,
}

#[derive(Default)]
pub(crate) struct Issued {
    hasher: RandomState,
    /// The hashes of the newer lines, and of the older.
    generations: Mutex<[HashSet<u64, RandomState>; 2]>,
}

impl Issued {
    /// What `line` is, if it was sent to this principal as display. A marker counts when indented, too.
    pub fn find(&self, principal: &Principal, line: &str) -> Option<Copied> {
        let suspect = line.starts_with(|first: char| first.is_ascii_digit()) || line.contains(']');
        let holds = |kind: &Copied| {
            let hash = self.hash(principal, *kind, line);
            self.generations.lock().iter().any(|generation| generation.contains(&hash))
        };
        suspect.then(|| [Copied::Marker, Copied::Numbered].into_iter().find(holds))?
    }

    pub fn remember<'a>(&self, principal: &Principal, lines: impl Iterator<Item = (Copied, &'a str)>) {
        let [newer, older] = &mut *self.generations.lock();
        for (kind, line) in lines {
            if newer.len() >= GENERATION {
                mem::swap(newer, older);
                newer.clear();
            }
            newer.insert(self.hash(principal, kind, line));
        }
    }

    fn hash(&self, principal: &Principal, kind: Copied, line: &str) -> u64 {
        let line = match kind {
            Copied::Marker => line.trim(),
            Copied::Numbered => line.trim_end_matches(['\r', '\n']),
        };
        self.hasher.hash_one((principal, kind, line))
    }
}
