//! ibid as an A2A 1.0 agent over JSON-RPC. Its skills are its tools, and each task is a call of the pipeline.

mod card;
mod listing;
mod methods;
mod tasks;
mod work;

use std::{convert::Infallible, sync::Arc, time::Duration};

use axum::{
    Extension, Json, Router,
    body::Bytes,
    extract::State,
    http::{HeaderMap, Uri, header},
    response::{
        IntoResponse, Response,
        sse::{self, KeepAlive, Sse},
    },
    routing::{get, post},
};
use futures_util::{StreamExt as _, stream};
use serde_json::{Map, Value, json};

use self::{
    methods::{Answer, Fault, Visit},
    tasks::Tasks,
};
use super::wire::{code, read, write};
use crate::{
    call::{Caller, Principal},
    http::Drain,
    pipeline::Pipeline,
};

const CLIENT: &str = "a2a";
const KEEP_ALIVE: Duration = Duration::from_secs(15);

struct Host {
    pipeline: Arc<Pipeline>,
    tasks: Tasks,
    drain: Drain,
}

/// Serves the card, which is public.
pub(crate) fn card_route(pipeline: Arc<Pipeline>) -> Router {
    Router::new().route("/.well-known/agent-card.json", get(serve_card)).with_state(pipeline)
}

/// Serves `/a2a`. Whoever mounts it must first authenticate the request, and leave the [`Caller`] as an extension.
pub(crate) fn call_route(pipeline: Arc<Pipeline>, drain: Drain) -> Router {
    Router::new().route("/a2a", post(serve_call)).with_state(Arc::new(Host {
        pipeline,
        tasks: Tasks::default(),
        drain,
    }))
}

async fn serve_card(State(pipeline): State<Arc<Pipeline>>, headers: HeaderMap) -> Json<Value> {
    let public_url = pipeline.services.config.http.public_url.as_ref().map(|url| url.get_ref().clone());
    let host = headers.get(header::HOST).and_then(|host| host.to_str().ok()).unwrap_or("localhost");
    let tools = pipeline.tools(&Caller::new(Principal::local(), CLIENT)).await;
    Json(card::card(&public_url.unwrap_or_else(|| format!("http://{host}")), tools.iter().map(|tool| &**tool)))
}

async fn serve_call(
    State(host): State<Arc<Host>>,
    Extension(caller): Extension<Caller>,
    uri: Uri,
    headers: HeaderMap,
    body: Bytes,
) -> Response {
    let Ok(mut request) = serde_json::from_slice::<Value>(&body) else {
        return Json(envelope(&Value::Null, Err(Fault(code::PARSE_ERROR, "This is not JSON".into())))).into_response();
    };
    let (id, parameters) = (read::take(&mut request, "id"), read::take(&mut request, "params"));
    let trace = headers.get("traceparent").and_then(|trace| trace.to_str().ok()).map(Into::into);
    let visit = Visit { host: &host, caller: Caller { client: CLIENT.into(), ..caller }, trace };
    let answer = match method(&request, &uri, &headers) {
        Ok(method) => visit.answer(method, parameters).await,
        Err(fault) => Err(fault),
    };
    match answer {
        Ok(Answer::Events(task, turn)) => {
            let frame = move |event| sse::Event::default().data(envelope(&id, Ok(write::event(&event))).to_string());
            let frames = task.events(turn).flat_map(stream::iter).map(frame).map(Ok::<_, Infallible>);
            Sse::new(frames).keep_alive(KeepAlive::new().interval(KEEP_ALIVE)).into_response()
        }
        Ok(Answer::Value(result)) => Json(envelope(&id, Ok(result))).into_response(),
        Err(fault) => Json(envelope(&id, Err(fault))).into_response(),
    }
}

/// The method of a request in the right protocol. One that names no version is of 0.3.
fn method<'a>(request: &'a Value, uri: &Uri, headers: &HeaderMap) -> Result<&'a str, Fault> {
    let method = request["method"].as_str().filter(|_| request["jsonrpc"] == "2.0");
    let method = method.ok_or_else(|| Fault(code::INVALID_REQUEST, "This is no JSON-RPC 2.0 request".into()))?;
    let in_query = || uri.query()?.split('&').find_map(|pair| pair.strip_prefix("A2A-Version="));
    let version = headers.get("A2A-Version").and_then(|version| version.to_str().ok()).or_else(in_query);
    if version.and_then(|version| version.split('.').next()) != Some("1") {
        return Err(Fault(code::VERSION_NOT_SUPPORTED, "This agent speaks A2A 1.0; send `A2A-Version: 1.0`".into()));
    }
    Ok(method)
}

fn envelope(id: &Value, outcome: Result<Value, Fault>) -> Value {
    let (name, content) = match outcome {
        Ok(result) => ("result", result),
        Err(Fault(code, message)) => {
            let details = code::reason(code).map(|reason| {
                json!([{"@type": "type.googleapis.com/google.rpc.ErrorInfo", "reason": reason, "domain": "a2a-protocol.org"}])
            });
            ("error", write::object([("code", code.into()), ("message", message.into()), ("data", details.into())]))
        }
    };
    Map::from_iter([("jsonrpc".into(), "2.0".into()), ("id".into(), id.clone()), (name.into(), content)]).into()
}
