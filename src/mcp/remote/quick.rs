//! The short way for the commonest request: a well-formed stateless call that asks for no progress.
//!
//! For each request, rmcp's service parses the body again and starts a whole connection's tasks. A call that gets only
//! one message back needs neither. Whatever is unusual is left to rmcp, and so are all refusals.

use std::sync::Arc;

use axum::{
    Json,
    http::{HeaderMap, HeaderValue, StatusCode},
    response::{IntoResponse as _, Response},
};
use rmcp::{
    Peer, RoleServer, Service,
    model::{ClientRequest, GetExtensions as _, GetMeta as _, JsonRpcRequest, ProtocolVersion, ServerJsonRpcMessage},
    service::{RequestContext, serve_directly},
};

use super::{Tenant, sse::Channels};
use crate::{http::refusal, mcp::Handler};

/// A request's context must have a peer. This one leads nowhere, and such a call never uses it.
pub(super) fn absent_peer(handler: Handler) -> Peer<RoleServer> {
    serve_directly(handler, Channels::closed(), None).peer().clone()
}

pub(super) fn takes(headers: &HeaderMap, request: &ClientRequest) -> bool {
    let ClientRequest::CallToolRequest(call) = request else { return false };
    let (meta, revision) = (request.get_meta(), ProtocolVersion::V_2026_07_28);
    let expected = [
        ("mcp-protocol-version", revision.as_str()),
        ("mcp-method", "tools/call"),
        ("mcp-name", &*call.params.name),
        ("content-type", "application/json"),
        ("accept", "application/json, text/event-stream"),
    ];
    expected
        .into_iter()
        .all(|(name, value)| headers.get_all(name).iter().map(HeaderValue::as_bytes).eq([value.as_bytes()]))
        && meta.get_progress_token().is_none()
        && meta.missing_required_keys(&revision).is_empty()
        && meta.protocol_version().as_ref() == Some(&revision)
}

pub(super) async fn answer(tenant: Arc<Tenant>, call: JsonRpcRequest<ClientRequest>) -> Response {
    let JsonRpcRequest { id, mut request, .. } = call;
    let mut context = RequestContext::new(id.clone(), tenant.absent_peer.clone());
    context.meta = std::mem::take(request.get_meta_mut());
    context.extensions = std::mem::take(request.extensions_mut());
    // If the client hangs up, this future is dropped. That cancels the call, which then ends in its own task.
    let _cancel = context.ct.clone().drop_guard();
    let running = tokio::spawn(async move {
        let (handler, _hold) = ((tenant.new_handler)(), tenant.drain.hold());
        Service::handle_request(&handler, request, context).await
    });
    match running.await {
        Ok(Ok(result)) => Json(ServerJsonRpcMessage::response(result, id)).into_response(),
        Ok(Err(error)) => Json(ServerJsonRpcMessage::error(error, Some(id))).into_response(),
        Err(crash) => refusal(StatusCode::INTERNAL_SERVER_ERROR, crash),
    }
}
