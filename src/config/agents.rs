//! `[agents]`: the remote agents that ibid may call.

use std::{fmt, path::PathBuf};

use serde::{Deserialize, Deserializer, de};
use toml::Spanned;

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct AgentConfig {
    pub url: Spanned<String>,
    pub token_env: Option<String>,
    pub api_key_header: Option<Spanned<String>>,
    #[serde(default)]
    pub credential_hosts: Vec<String>,
    pub card_key: Option<Spanned<PathBuf>>,
    /// If absent: all of them.
    pub skills: Option<Vec<String>>,
}

type Agents = Vec<(Spanned<String>, AgentConfig)>;

/// Reads the table as a list, in the order of the file.
pub(super) fn in_order<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Agents, D::Error> {
    struct Entries;

    impl<'de> de::Visitor<'de> for Entries {
        type Value = Agents;

        fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
            formatter.write_str("a table for each agent")
        }

        fn visit_map<M: de::MapAccess<'de>>(self, mut table: M) -> Result<Agents, M::Error> {
            std::iter::from_fn(|| table.next_entry().transpose()).collect()
        }
    }

    let mut agents = deserializer.deserialize_map(Entries)?;
    agents.sort_by_key(|(name, _)| name.span().start);
    Ok(agents)
}
