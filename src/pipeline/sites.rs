//! Where a caller works: the roots that the server was given, else the client's, else the current folder.

use std::{
    io,
    path::{Path, PathBuf},
    sync::Arc,
};

use parking_lot::Mutex;

use crate::{
    call::{Caller, Principal},
    config::{Config, Folders},
    dedup::ForgetNotes,
    workspace::{Workspace, resolved},
};

pub(crate) struct Sites {
    opener: Opener,
    /// Whether the server was given roots, so that the client's do not count.
    is_fixed: bool,
    usual: Arc<Site>,
    /// With links followed, as in the paths that tools open.
    resolved_folders: Arc<Folders>,
    /// Only a client on standard input gives roots, so there is one list at a time.
    clients: Mutex<Option<ClientSite>>,
}

/// A client's roots, and the site that they make.
type ClientSite = (Arc<[PathBuf]>, Arc<Site>);

pub(super) struct Site {
    pub workspace: Workspace,
    pub forget_notes: ForgetNotes,
}

struct Opener {
    read_roots: Vec<PathBuf>,
    own_files: Vec<PathBuf>,
    folders: Folders,
}

impl Sites {
    pub fn new(roots: &[PathBuf], read_roots: &[PathBuf], config: &Config, folders: &Folders) -> io::Result<Self> {
        let opener = Opener {
            read_roots: read_roots.iter().cloned().chain([folders.received()]).collect(),
            own_files: vec![folders.config.clone(), folders.data.clone(), config.path().to_owned()],
            folders: folders.clone(),
        };
        let usual = match roots {
            [] => opener.open(std::env::current_dir().ok().filter(|folder| is_project(folder)).as_slice())?,
            given => opener.open(given)?,
        };
        let resolved_folders = Arc::new(Folders { data: resolved(&folders.data)?, ..folders.clone() });
        Ok(Self { opener, is_fixed: !roots.is_empty(), usual, resolved_folders, clients: Mutex::default() })
    }

    pub fn takes_client_roots(&self) -> bool {
        !self.is_fixed
    }

    /// The workspace of a caller that names no roots.
    pub fn workspace(&self) -> &Workspace {
        &self.usual.workspace
    }

    /// A site's workspace, less what ibid keeps for other principals.
    pub(super) fn workspace_for(&self, site: &Site, principal: &Principal) -> Workspace {
        let (folders, principal) = (Arc::clone(&self.resolved_folders), principal.clone());
        site.workspace.with_private(Arc::new(move |path: &Path| folders.is_others(path, principal.name())))
    }

    pub(super) fn of(&self, caller: &Caller) -> Arc<Site> {
        let Some(roots) = caller.roots.as_ref().filter(|roots| !self.is_fixed && !roots.is_empty()) else {
            return Arc::clone(&self.usual);
        };
        let mut clients = self.clients.lock();
        if let Some((_, site)) = clients.as_ref().filter(|(known, _)| known == roots) {
            return Arc::clone(site);
        }
        let usable: Vec<PathBuf> = roots.iter().filter(|root| is_project(root)).cloned().collect();
        let site = self.opener.open(&usable).unwrap_or_else(|error| {
            tracing::warn!("the client's roots cannot be used: {error}");
            Arc::new(Site { workspace: Workspace::default(), forget_notes: ForgetNotes::new(&self.opener.folders, []) })
        });
        Arc::clone(&clients.insert((Arc::clone(roots), site)).1)
    }
}

impl Opener {
    fn open(&self, roots: &[PathBuf]) -> io::Result<Arc<Site>> {
        let workspace = Workspace::open(roots, &self.read_roots, &self.own_files)?;
        Ok(Arc::new(Site { forget_notes: ForgetNotes::new(&self.folders, workspace.roots()), workspace }))
    }
}

/// Hosts start servers in `/` or the home folder when there is no project. Only `--root` hands over that much.
fn is_project(folder: &Path) -> bool {
    let home = std::env::home_dir().and_then(|home| home.canonicalize().ok());
    let holds_home = |folder: &Path| home.as_ref().is_some_and(|home| home.starts_with(folder));
    folder.canonicalize().is_ok_and(|folder| folder.is_dir() && folder.parent().is_some() && !holds_home(&folder))
}
