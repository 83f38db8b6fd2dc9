//! `/metrics`, in Prometheus's text format. The counts are of the whole process, and name no principal or path.

use std::{collections::BTreeMap, fmt::Write as _, sync::Arc};

use axum::{Router, http::header, routing::get};

use crate::{
    ledger::{LATENCY_BOUNDS, Meter},
    pipeline::Pipeline,
};

/// A name, a type, a description, and where the number is.
type Metric = (&'static str, &'static str, &'static str, fn(&Meter) -> i64);

const METRICS: [Metric; 5] = [
    ("ibid_calls_total", "counter", "Calls that have ended.", |meter| meter.totals.calls),
    ("ibid_errors_total", "counter", "Calls that have failed.", |meter| meter.totals.failed),
    ("ibid_tokens_sent_total", "counter", "Tokens sent in results.", |meter| meter.totals.tokens_sent),
    ("ibid_tokens_full_total", "counter", "Tokens of the results in full.", |meter| meter.totals.tokens_full),
    ("ibid_tokens_saved", "gauge", "Tokens in full less tokens sent.", |meter| meter.totals.tokens_saved()),
];
const LATENCY: &str = "ibid_call_duration_seconds";

pub(super) fn routes(pipeline: Arc<Pipeline>) -> Router {
    let kind = [(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")];
    Router::new().route("/metrics", get(async move || (kind, render(&meters(&pipeline).await))))
}

/// Calls to tools that do not exist count as `other`, so that no client's words become a label.
async fn meters(pipeline: &Pipeline) -> BTreeMap<String, Meter> {
    let mut meters = BTreeMap::<String, Meter>::new();
    for (tool, meter) in pipeline.services.ledger.meters().await {
        let label = if pipeline.registry.find(&tool).await.is_some() { tool } else { "other".into() };
        let sum = meters.entry(label).or_default();
        sum.totals += meter.totals;
        sum.at_most.iter_mut().zip(meter.at_most).for_each(|(sum, count)| *sum += count);
    }
    meters
}

fn render(meters: &BTreeMap<String, Meter>) -> String {
    let labelled = || meters.iter().map(|(tool, meter)| (format!("tool=\"{tool}\""), meter));
    let mut text = String::new();
    let mut line = |line: String| _ = writeln!(text, "{line}");
    for (name, kind, help, value) in METRICS {
        line(format!("# HELP {name} {help}\n# TYPE {name} {kind}"));
        labelled().for_each(|(tool, meter)| line(format!("{name}{{{tool}}} {}", value(meter))));
    }
    line(format!("# HELP {LATENCY} How long calls took.\n# TYPE {LATENCY} histogram"));
    for (tool, meter) in labelled() {
        for (bound, count) in LATENCY_BOUNDS.iter().zip(meter.at_most) {
            line(format!("{LATENCY}_bucket{{{tool},le=\"{bound}\"}} {count}"));
        }
        line(format!("{LATENCY}_bucket{{{tool},le=\"+Inf\"}} {}", meter.totals.calls));
        line(format!("{LATENCY}_sum{{{tool}}} {}", meter.totals.duration_us as f64 / 1e6));
        line(format!("{LATENCY}_count{{{tool}}} {}", meter.totals.calls));
    }
    text
}
