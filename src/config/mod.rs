//! The configuration file. None is needed, and one in the workspace is never read.

mod agents;
mod control;
mod folders;
mod http;
mod machine;
mod telemetry;

use std::{
    collections::BTreeMap,
    io,
    ops::Range,
    path::{Path, PathBuf},
};

use anyhow::{Context as _, anyhow, bail};
use serde::Deserialize;
use toml::Spanned;

pub use self::control::HookEvent;
pub(crate) use self::{
    agents::AgentConfig,
    control::{Action, HookConfig, ProfileConfig, RuleConfig, ToolConfig},
    folders::{Folders, expand_home},
    http::HttpConfig,
    machine::{BashConfig, DedupConfig, ImagesConfig, LimitsConfig, SandboxMode},
    telemetry::TelemetryConfig,
};

/// Every setting. Values that are checked later carry their place, so that [`Config::mistake`] can name the line.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Config {
    pub limits: LimitsConfig,
    pub dedup: DedupConfig,
    pub bash: BashConfig,
    pub telemetry: TelemetryConfig,
    pub http: HttpConfig,
    pub images: ImagesConfig,
    pub profiles: BTreeMap<String, ProfileConfig>,
    pub policy: Vec<RuleConfig>,
    pub hooks: Vec<HookConfig>,
    pub tools: BTreeMap<Spanned<String>, ToolConfig>,
    /// In the file's order, since the first agent is the default one.
    #[serde(deserialize_with = "agents::in_order")]
    pub agents: Vec<(Spanned<String>, AgentConfig)>,
    /// From a tool's name to the agent that runs it.
    pub routes: BTreeMap<Spanned<String>, Spanned<String>>,
    #[serde(skip)]
    path: PathBuf,
    #[serde(skip)]
    source: String,
}

impl Config {
    /// Reads `file`, or else the one in the configuration folder if there is one.
    pub fn load(file: Option<&Path>, folders: &Folders) -> anyhow::Result<Self> {
        let path = std::path::absolute(file.map_or_else(|| folders.config.join("config.toml"), expand_home))?;
        let bytes = match std::fs::read(&path) {
            Err(error) if file.is_none() && is_absence(&error) => return Ok(Self { path, ..Self::default() }),
            other => other.with_context(|| format!("cannot read {}", path.display()))?,
        };
        // This honours a byte-order mark, which Windows editors and PowerShell write.
        let (source, _, _) = encoding_rs::UTF_8.decode(&bytes);
        Self::parse(&source, path)
    }

    pub fn parse(source: &str, path: PathBuf) -> anyhow::Result<Self> {
        let origin = Self { path, source: source.to_owned(), ..Self::default() };
        let config: Self = toml::from_str(source)
            .map_err(|error| origin.mistake(error.span().unwrap_or_default(), error.message()))?;
        let config = Self { path: origin.path, source: origin.source, ..config };
        if let Some(limit) = &config.limits.max_result_bytes
            && *limit.get_ref() < LimitsConfig::SMALLEST_RESULT
        {
            let least = LimitsConfig::SMALLEST_RESULT;
            bail!(config.mistake(limit.span(), format!("max_result_bytes must be at least {least}")));
        }
        Ok(config)
    }

    /// Where the file is, or would be.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The folder that hooks run in and that relative paths in the file start from.
    pub fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(Path::new("."))
    }

    /// The number of the line on which `span` starts.
    pub fn line(&self, span: &Range<usize>) -> usize {
        self.source.bytes().take(span.start).filter(|&byte| byte == b'\n').count() + 1
    }

    /// An error that names the file and the line of `span`.
    pub fn mistake(&self, span: Range<usize>, message: impl std::fmt::Display) -> anyhow::Error {
        anyhow!("{}, line {}: {message}", self.path.display(), self.line(&span))
    }
}

fn is_absence(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(source: &str) -> anyhow::Result<Config> {
        Config::parse(source, "config.toml".into())
    }

    #[test]
    fn a_mistake_names_its_line() {
        for (source, words) in [
            ("\n[limits]\nmax_reslt_bytes = 1", "line 3: unknown field `max_reslt_bytes`"),
            ("[limits]\nmax_result_bytes = 1", "line 2: max_result_bytes must be at least"),
            ("[bash]\r\n\r\nsandbox = \"on\"", "line 3: unknown variant `on`"),
            ("[agents.a]\nurl = \"https://a.example\"\ntoken = \"x\"", "line 3: unknown field `token`"),
            ("[telemetry]\nprice_per_million = nan", "line 2: a price is"),
            ("[telemetry]\nprice_per_million = -1", "line 2: a price is"),
            ("[telemetry]\ncontext_window = 0", "line 2: invalid value"),
            ("[dedup\n", "line 1"),
        ] {
            let message = parse(source).unwrap_err().to_string();
            assert!(message.contains(words), "{message}");
        }
    }

    #[test]
    fn agents_keep_their_order() {
        let config = parse("[agents.z]\nurl = \"https://z.example\"\n[agents.a]\nurl = \"https://a.example\"").unwrap();
        assert_eq!(config.agents.iter().map(|(name, _)| name.get_ref()).collect::<Vec<_>>(), ["z", "a"]);
    }
}
