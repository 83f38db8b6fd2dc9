//! Code of the user's that runs around calls: what it is told, and what it may answer.

use std::{panic::AssertUnwindSafe, path::PathBuf, sync::Arc, time::Duration};

use anyhow::anyhow;
use futures_util::{FutureExt, future::BoxFuture};
use serde::Serialize;
use serde_json::{Map, Value};

use crate::config::HookEvent;

pub(super) const TIME_LIMIT: Duration = Duration::from_secs(30);

/// Watches calls, and may change or deny them. It is to an embedder what `[[hooks]]` is to a user.
pub trait Hook: Send + Sync + 'static {
    /// Answers one event. Calls run concurrently, and so does this.
    ///
    /// For [`HookEvent::PreTool`], an error, a panic or taking 30 seconds denies the call. For the other events
    /// these are only logged.
    fn on(&self, input: &HookInput) -> impl Future<Output = anyhow::Result<HookReply>> + Send;
}

/// What a hook is told.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct HookInput {
    /// What is happening.
    pub event: HookEvent,
    /// The tool's name. A session's events have none.
    pub tool: Option<String>,
    /// The call's arguments, with the names and types of the tool's schema.
    pub arguments: Map<String, Value>,
    /// After a call: its output without markers, or its error. Past 1 MB, the middle is left out.
    pub result: Option<String>,
    /// After a command that has ended: its exit status.
    pub exit_code: Option<i32>,
    /// The folder that the call's relative paths start from.
    pub root: Option<PathBuf>,
    /// Who calls: `local`, or over HTTP the name behind the token.
    pub principal: Option<String>,
}

impl HookInput {
    pub(crate) fn bare(event: HookEvent) -> Self {
        Self { event, tool: None, arguments: Map::new(), result: None, exit_code: None, root: None, principal: None }
    }
}

/// A hook's answer. The default changes nothing.
#[derive(Debug, Clone, Default)]
pub struct HookReply {
    /// The reason, which may be empty.
    pub(crate) denial: Option<String>,
    pub(crate) arguments: Option<Map<String, Value>>,
    pub(crate) context: Option<String>,
}

impl HookReply {
    /// Stops a call that has not yet run. The model is told the reason.
    pub fn deny(reason: impl Into<String>) -> Self {
        Self { denial: Some(reason.into()), ..Self::default() }
    }

    /// Replaces all the arguments of a call that has not yet run. The policy judges the new ones.
    #[must_use]
    pub fn with_arguments(self, arguments: Map<String, Value>) -> Self {
        Self { arguments: Some(arguments), ..self }
    }

    /// Adds a line to the result's trailer.
    #[must_use]
    pub fn with_context(self, context: impl Into<String>) -> Self {
        Self { context: Some(context.into()), ..self }
    }
}

/// A [`Hook`] of any type.
#[derive(Clone)]
pub(crate) struct AnyHook(Arc<dyn BoxedHook>);

impl AnyHook {
    pub fn new(hook: impl Hook) -> Self {
        Self(Arc::new(hook))
    }

    /// A panic must not escape: after a call, it would take the record of the call's changes with it.
    pub async fn ask(&self, input: &HookInput) -> anyhow::Result<HookReply> {
        let reply = AssertUnwindSafe(self.0.on_boxed(input)).catch_unwind();
        match tokio::time::timeout(TIME_LIMIT, reply).await {
            Ok(Ok(reply)) => reply,
            Ok(Err(_)) => Err(anyhow!("it panicked")),
            Err(_) => Err(anyhow!("it took more than {} s", TIME_LIMIT.as_secs())),
        }
    }
}

trait BoxedHook: Send + Sync {
    fn on_boxed<'a>(&'a self, input: &'a HookInput) -> BoxFuture<'a, anyhow::Result<HookReply>>;
}

impl<H: Hook> BoxedHook for H {
    fn on_boxed<'a>(&'a self, input: &'a HookInput) -> BoxFuture<'a, anyhow::Result<HookReply>> {
        Box::pin(async move { self.on(input).await })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Brittle;

    impl Hook for Brittle {
        async fn on(&self, input: &HookInput) -> anyhow::Result<HookReply> {
            assert_eq!(input.event, HookEvent::PreTool);
            Ok(HookReply::deny("no"))
        }
    }

    #[tokio::test]
    async fn a_panic_is_the_hooks_failure() {
        let hook = AnyHook::new(Brittle);
        assert_eq!(hook.ask(&HookInput::bare(HookEvent::PreTool)).await.unwrap().denial.as_deref(), Some("no"));
        assert_eq!(hook.ask(&HookInput::bare(HookEvent::Error)).await.unwrap_err().to_string(), "it panicked");
    }
}
