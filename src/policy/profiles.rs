//! Roles, each with its own tools and instructions.

use std::collections::BTreeMap;

use anyhow::bail;

use super::{KnownTools, ToolPattern};

const FULL: &str = "full";
const READ_ONLY: &str = "read-only";

/// Every profile, and the one that the server runs under. A token's profile can only narrow that.
pub(crate) struct Profiles {
    by_name: BTreeMap<String, Profile>,
    servers: String,
}

#[derive(Default)]
struct Profile {
    /// If absent: all of them.
    tools: Option<Vec<ToolPattern>>,
    instructions: Option<String>,
}

impl Profiles {
    pub fn new(tools: &KnownTools, servers: Option<&str>) -> anyhow::Result<Self> {
        let mut by_name = BTreeMap::from([FULL, READ_ONLY].map(|name| (name.to_owned(), Profile::default())));
        for (name, given) in &tools.config.profiles {
            let listed = given.tools.as_ref().map(|names| names.iter().map(|name| tools.pattern(name)).collect());
            by_name
                .insert(name.clone(), Profile { tools: listed.transpose()?, instructions: given.instructions.clone() });
        }
        let servers = servers.unwrap_or(FULL).to_owned();
        if !by_name.contains_key(&servers) {
            let names: Vec<_> = by_name.into_keys().collect();
            bail!("there is no profile `{servers}`; the profiles are {}", names.join(", "));
        }
        Ok(Self { by_name, servers })
    }

    /// The name of the profile that keeps a tool from a caller, if one does. One that no longer exists allows nothing.
    pub fn barring<'a>(&'a self, callers: Option<&'a str>, tool: &str, only_reads: bool) -> Option<&'a str> {
        let lists =
            |profile: &Profile| profile.tools.as_ref().is_none_or(|tools| tools.iter().any(|it| it.matches(tool)));
        self.names(callers).find(|&name| name == READ_ONLY && !only_reads || !self.by_name.get(name).is_some_and(lists))
    }

    /// What the caller's profiles have to say to the model.
    pub fn instructions<'a>(&'a self, callers: Option<&'a str>) -> impl Iterator<Item = &'a str> {
        self.names(callers).filter_map(|name| self.by_name.get(name)?.instructions.as_deref())
    }

    fn names<'a>(&'a self, callers: Option<&'a str>) -> impl Iterator<Item = &'a str> {
        [self.servers.as_str()].into_iter().chain(callers.filter(|name| *name != self.servers))
    }
}
