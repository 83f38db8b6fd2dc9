//! Asks a client for its roots, once, and again when it says that they have changed.
#![expect(deprecated, reason = "MCP is retiring roots, but hosts still name their project with them")]

use std::{path::PathBuf, sync::Arc, time::Duration};

use rmcp::model::{CallToolRequestParams, InputRequest, InputRequiredResult, ListRootsRequest, ListRootsResult};
use tokio::sync::Mutex;

use super::handler::{Request, is_stateless};

/// After this long without an answer, the current folder is used.
const PATIENCE: Duration = Duration::from_secs(5);
/// Names the question in a stateless result, and its answer in the call that follows.
pub(super) const KEY: &str = "roots";

#[derive(Default)]
pub(super) struct ClientRoots(Mutex<Option<Arc<[PathBuf]>>>);

impl ClientRoots {
    /// The roots, if the client has any to give. A stateless client must first be sent the error as its result.
    pub async fn get(
        &self,
        params: &CallToolRequestParams,
        request: &Request,
    ) -> Result<Option<Arc<[PathBuf]>>, Box<InputRequiredResult>> {
        let mut known = self.0.lock().await;
        if known.is_some() || request.client_capabilities().is_none_or(|capabilities| capabilities.roots.is_none()) {
            return Ok(known.clone());
        }
        let answer: Option<ListRootsResult> = if !is_stateless(request) {
            tokio::time::timeout(PATIENCE, request.peer.list_roots()).await.ok().and_then(Result::ok)
        } else if params.request_state.is_some() || params.input_responses.is_some() {
            let answer = params.input_responses.as_ref().and_then(|answers| answers.get(KEY));
            answer.and_then(|answer| serde_json::from_value(answer.clone()).ok())
        } else {
            let questions = [(KEY.to_owned(), InputRequest::ListRoots(ListRootsRequest::default()))];
            return Err(Box::new(InputRequiredResult::new(Some(questions.into()), Some(KEY.to_owned()))));
        };
        let roots = answer.into_iter().flat_map(|answer| answer.roots);
        *known = Some(roots.filter_map(|root| url::Url::parse(&root.uri).ok()?.to_file_path().ok()).collect());
        Ok(known.clone())
    }

    pub async fn forget(&self) {
        *self.0.lock().await = None;
    }
}
