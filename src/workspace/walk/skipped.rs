//! What a walk left out.

use std::collections::BTreeSet;

const EXAMPLES: usize = 3;

/// Counts of entries that were not visited. A folder counts as one.
#[derive(Debug, Default)]
pub(crate) struct Skipped {
    pub ignored: u64,
    /// Those that the policy hides.
    pub withheld: u64,
    pub unreadable: u64,
    /// The most telling of the ignored ones: folders before files, and the shallowest first.
    examples: BTreeSet<(bool, usize, String)>,
}

impl Skipped {
    pub fn ignored_examples(&self) -> Vec<&str> {
        self.examples.iter().map(|(_, _, shown)| shown.as_str()).collect()
    }

    pub(super) fn add_ignored(&mut self, depth: usize, is_folder: bool, shown: String) {
        self.ignored += 1;
        self.examples.insert((!is_folder, depth, shown + if is_folder { "/" } else { "" }));
        if self.examples.len() > EXAMPLES {
            self.examples.pop_last();
        }
    }
}
