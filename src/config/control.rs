//! `[profiles]`, `[[policy]]`, `[[hooks]]` and `[tools]`: what the agent may do.

use serde::Deserialize;
use toml::Spanned;

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ProfileConfig {
    /// If absent: all of them.
    pub tools: Option<Vec<Spanned<String>>>,
    pub instructions: Option<String>,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct RuleConfig {
    pub tool: Spanned<String>,
    #[serde(rename = "match")]
    pub pattern: Spanned<String>,
    pub action: Action,
}

/// A rule's verdict, from the mildest to the strictest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Action {
    Allow,
    Ask,
    Deny,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct HookConfig {
    pub event: HookEvent,
    /// If absent: every tool.
    pub tool: Option<Spanned<String>>,
    pub command: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum HookEvent {
    PreTool,
    PostTool,
    Error,
    SessionStart,
    SessionEnd,
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ToolConfig {
    pub fail_fast_after: Option<std::num::NonZeroU32>,
}
