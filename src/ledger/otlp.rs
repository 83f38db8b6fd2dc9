//! A span for each call, sent as JSON over OTLP/HTTP and named by OpenTelemetry's conventions for MCP.

use std::{
    sync::mpsc::{self, Receiver, SyncSender},
    time::{Duration, SystemTime},
};

use serde_json::{Value, json};
use url::Url;

use super::{Totals, entry::Entry};
use crate::config::Config;

/// How many spans wait for a slow collector. Newer ones are dropped.
const QUEUE_SPANS: usize = 2048;
const BATCH_SPANS: usize = 512;
const REQUEST_TIMEOUT: Duration = Duration::from_secs(5);
/// How long a server that is stopping waits for its last spans to be taken.
const LAST_WAIT: Duration = Duration::from_millis(700);
const KIND_SERVER: u8 = 2;
const STATUS_ERROR: u8 = 2;

/// A call's place in a trace.
pub(crate) struct Span {
    trace: String,
    id: String,
    parent: Option<String>,
    flags: String,
}

impl Span {
    /// A child of a W3C `traceparent`, or the start of a new trace if that is absent or malformed.
    pub(super) fn beneath(traceparent: Option<&str>) -> Self {
        let is_hex = |text: &str, digits| {
            text.len() == digits && text.bytes().all(|digit| matches!(digit, b'0'..=b'9' | b'a'..=b'f'))
        };
        let is_id = |text: &str, digits| is_hex(text, digits) && text.bytes().any(|digit| digit != b'0');
        let id = super::unique_hex(16);
        match traceparent.unwrap_or_default().splitn(5, '-').collect::<Vec<_>>()[..] {
            [version, trace, parent, flags, ..]
                if is_hex(version, 2)
                    && version != "ff"
                    && is_id(trace, 32)
                    && is_id(parent, 16)
                    && is_hex(flags, 2) =>
            {
                Self { trace: trace.into(), id, parent: Some(parent.into()), flags: flags.into() }
            }
            _ => Self { trace: super::unique_hex(32), id, parent: None, flags: "01".into() },
        }
    }

    /// What makes this span the parent of a command's or an agent's.
    pub fn traceparent(&self) -> String {
        format!("00-{}-{}-{}", self.trace, self.id, self.flags)
    }
}

/// Where spans go, if anywhere.
pub(super) fn traces_url(config: &Config) -> anyhow::Result<Option<Url>> {
    let Some(endpoint) = &config.telemetry.otlp_endpoint else { return Ok(None) };
    let url = Url::parse(endpoint.get_ref()).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    let mut url = url.ok_or_else(|| config.mistake(endpoint.span(), "otlp_endpoint must be an http or https URL"))?;
    let base = url.path().trim_end_matches('/').trim_end_matches("/v1/traces").to_owned();
    url.set_path(&format!("{base}/v1/traces"));
    Ok(Some(url))
}

enum Message {
    /// As JSON.
    Span(String),
    /// Dropped once all before it is sent.
    Flush { _sent: mpsc::Sender<()> },
}

/// Sends spans from a thread of its own, so that a dead collector holds up nothing else.
pub(super) struct Exporter(SyncSender<Message>);

impl Exporter {
    pub fn start(url: Url) -> Self {
        let (sender, queue) = mpsc::sync_channel(QUEUE_SPANS);
        std::thread::spawn(move || {
            send_all(&url, &queue).map_err(|error| tracing::warn!("no spans are sent: {error}"))
        });
        Self(sender)
    }

    pub fn export(&self, entry: &Entry, totals: Totals, session: &str) {
        if let Some(span) = &entry.span {
            let _ = self.0.try_send(Message::Span(describe(span, entry, totals, session).to_string()));
        }
    }

    pub fn flush(&self) {
        let (_sent, done) = mpsc::channel();
        if self.0.try_send(Message::Flush { _sent }).is_ok() {
            let _ = done.recv_timeout(LAST_WAIT);
        }
    }
}

fn send_all(url: &Url, queue: &Receiver<Message>) -> anyhow::Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    // The runtime stands still between requests, so it could not notice that an idle connection has closed.
    let mut client = crate::net::client().timeout(REQUEST_TIMEOUT).pool_max_idle_per_host(0);
    if url.scheme() == "http" {
        // Plain HTTP needs no certificates, and loading them takes time and memory.
        client = client.tls_certs_only([]);
    }
    let (client, mut has_warned) = (client.build()?, false);
    while let Ok(first) = queue.recv() {
        let batch: Vec<Message> = [first].into_iter().chain(queue.try_iter().take(BATCH_SPANS)).collect();
        let Some(body) = request_body(&batch) else { continue };
        let request = client.post(url.clone()).header("Content-Type", "application/json").body(body);
        let sent = runtime.block_on(async { request.send().await?.error_for_status() });
        if let Err(error) = sent
            && !std::mem::replace(&mut has_warned, true)
        {
            tracing::warn!("the collector takes no spans: {:#}", anyhow::Error::from(error.without_url()));
        }
    }
    Ok(())
}

fn request_body(batch: &[Message]) -> Option<String> {
    let spans: Vec<&serde_json::value::RawValue> = batch
        .iter()
        .filter_map(|message| match message {
            Message::Span(span) => serde_json::from_str(span).ok(),
            Message::Flush { .. } => None,
        })
        .collect();
    let version = env!("CARGO_PKG_VERSION");
    let body = json!({"resourceSpans": [{
        "resource": {"attributes": [text("service.name", "ibid"), text("service.version", version)]},
        "scopeSpans": [{"scope": {"name": "ibid", "version": version}, "spans": spans}],
    }]});
    (!spans.is_empty()).then(|| body.to_string())
}

/// Names and numbers only: no argument, path or content leaves the machine.
fn describe(span: &Span, entry: &Entry, totals: Totals, session: &str) -> Value {
    let nanoseconds = |time: SystemTime| time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_nanos();
    let number = |key: &str, value: i64| json!({"key": key, "value": {"intValue": value.to_string()}});
    let mut attributes = vec![
        text("mcp.method.name", "tools/call"),
        text("mcp.session.id", session),
        text("gen_ai.operation.name", "execute_tool"),
        text("gen_ai.tool.name", &entry.tool),
        text("ibid.call.id", &entry.id.to_string()),
        number("ibid.tokens.full", totals.tokens_full),
        number("ibid.tokens.sent", totals.tokens_sent),
    ];
    attributes.extend(entry.code.map(|_| text("error.type", "tool_error")));
    json!({
        "traceId": span.trace,
        "spanId": span.id,
        "parentSpanId": span.parent.as_deref().unwrap_or_default(),
        "name": format!("tools/call {}", entry.tool),
        "kind": KIND_SERVER,
        "startTimeUnixNano": nanoseconds(entry.started_at).to_string(),
        "endTimeUnixNano": nanoseconds(entry.started_at + entry.duration).to_string(),
        "attributes": attributes,
        "status": entry.code.map_or(json!({}), |code| json!({"code": STATUS_ERROR, "message": code.as_str()})),
    })
}

fn text(key: &str, value: &str) -> Value {
    json!({"key": key, "value": {"stringValue": value}})
}

#[cfg(test)]
mod tests {
    use super::*;

    const TRACE: &str = "4bf92f3577b34da6a3ce929d0e0e4736";

    #[test]
    fn a_malformed_traceparent_starts_a_new_trace() {
        let child = Span::beneath(Some(&format!("00-{TRACE}-00f067aa0ba902b7-00")));
        assert_eq!(child.parent.as_deref(), Some("00f067aa0ba902b7"));
        assert_eq!(child.traceparent(), format!("00-{TRACE}-{}-00", child.id));
        for malformed in ["00-T-0000000000000000-01", "ff-T-00f067aa0ba902b7-01", "00-T-00f067aa0ba902b7", "T", ""] {
            let span = Span::beneath(Some(&malformed.replace('T', TRACE)));
            assert!(span.parent.is_none() && span.trace != TRACE && span.traceparent().len() == 55, "{malformed}");
        }
    }

    #[test]
    fn the_endpoint_is_a_base_or_the_whole_address() {
        let url = |endpoint: &str| {
            traces_url(&Config::parse(&format!("[telemetry]\notlp_endpoint = {endpoint:?}"), "c.toml".into()).unwrap())
        };
        for endpoint in ["http://c.example/otel", "http://c.example/otel/", "http://c.example/otel/v1/traces"] {
            assert_eq!(url(endpoint).unwrap().unwrap().as_str(), "http://c.example/otel/v1/traces");
        }
        assert!(url("localhost:4318").unwrap_err().to_string().contains("line 2"));
    }
}
