//! The `.gitignore` and `.ignore` files that hold in a folder.

use std::{io::Read, path::Path, sync::Arc};

use cap_std::fs::Dir;
use ignore::gitignore::{Gitignore, GitignoreBuilder};

use crate::workspace::decode;

const GITIGNORE: &str = ".gitignore";
/// The later one overrides the earlier.
const FILES: [&str; 2] = [GITIGNORE, ".ignore"];
const LARGEST_FILE: u64 = 4 << 20;

/// Each file's name and patterns, outermost first. Clones share them.
#[derive(Clone, Default)]
pub(super) struct Ignores(Arc<[(&'static str, Arc<Gitignore>)]>);

impl Ignores {
    /// Those that `start` inherits: from the top of its repository, or else from `root`.
    pub fn above(root: &Path, start: &Path) -> Self {
        let repository = root.ancestors().find(|folder| folder.join(".git").exists());
        let top = repository.unwrap_or(root);
        let mut folders: Vec<_> = start.ancestors().take_while(|folder| folder.starts_with(top)).collect();
        folders.reverse();
        folders.array_windows().fold(Self::default(), |ignores, &[folder, next]| {
            let Ok(handle) = Dir::open_ambient_dir(folder, cap_std::ambient_authority()) else { return ignores };
            let ignores = ignores.within(folder, &handle, |name| handle.symlink_metadata(name).is_ok());
            // Whoever names an ignored folder wants what is in it, such as a dependency's `dist/`.
            if ignores.exclude(next, true) { Self::default() } else { ignores }
        })
    }

    /// These and the folder's own. `holds` says whether the folder has an entry of some name.
    pub fn within(self, path: &Path, folder: &Dir, holds: impl Fn(&str) -> bool) -> Self {
        let own = FILES.into_iter().filter(|name| holds(name));
        let own: Vec<_> = own.filter_map(|name| Some((name, Arc::new(read(path, folder, name)?)))).collect();
        let is_repository = holds(".git");
        if own.is_empty() && !is_repository {
            return self;
        }
        // As in git, a repository takes no patterns from the one around it.
        let inherited = self.0.iter().filter(|(name, _)| !is_repository || *name != GITIGNORE);
        Self(inherited.cloned().chain(own).collect())
    }

    pub fn exclude(&self, absolute: &Path, is_folder: bool) -> bool {
        let mut verdicts = self.0.iter().rev().map(|(_, patterns)| patterns.matched(absolute, is_folder));
        verdicts.find(|verdict| !verdict.is_none()).is_some_and(|verdict| verdict.is_ignore())
    }
}

fn read(path: &Path, folder: &Dir, name: &str) -> Option<Gitignore> {
    let mut bytes = Vec::new();
    super::open_in(folder, name.as_ref()).ok()?.take(LARGEST_FILE).read_to_end(&mut bytes).ok()?;
    let mut builder = GitignoreBuilder::new(path);
    for line in decode(&bytes)?.lines() {
        // Git too passes over a pattern that it cannot read.
        let _ = builder.add_line(None, line);
    }
    builder.build().ok()
}
