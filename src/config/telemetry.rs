//! `[telemetry]`: what the ledger keeps, and where spans go.

use serde::Deserialize;
use toml::Spanned;

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct TelemetryConfig {
    pub enabled: bool,
    pub persist: bool,
    pub max_executions: u64,
    pub include_tool_args: bool,
    pub include_file_content: bool,
    pub anonymize_paths: bool,
    pub price_per_million: f64,
    pub context_window: u64,
    pub otlp_endpoint: Option<Spanned<String>>,
}

impl Default for TelemetryConfig {
    fn default() -> Self {
        Self {
            enabled: true,
            persist: true,
            max_executions: 100_000,
            include_tool_args: true,
            include_file_content: true,
            anonymize_paths: false,
            price_per_million: 3.0,
            context_window: 200_000,
            otlp_endpoint: None,
        }
    }
}
