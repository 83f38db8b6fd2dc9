//! `[telemetry]`: what the ledger keeps, and where spans go.

use std::num::NonZeroU64;

use serde::{Deserialize, Deserializer, de::Error as _};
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
    #[serde(deserialize_with = "price")]
    pub price_per_million: f64,
    #[serde(deserialize_with = "above_zero")]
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

/// TOML has `nan` and `inf`, which would spoil the ledger's sums for good.
fn price<'de, D: Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
    let price = f64::deserialize(deserializer)?;
    if (0.0..=1e6).contains(&price) { Ok(price) } else { Err(D::Error::custom("a price is from 0 to 1,000,000")) }
}

fn above_zero<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u64, D::Error> {
    NonZeroU64::deserialize(deserializer).map(u64::from)
}
