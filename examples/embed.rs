//! An ibid server with one more tool and a hook. It speaks MCP on standard input and output, in the current folder.

use ibid::{Context, ErrorCode, Hook, HookEvent, HookInput, HookReply, Output, Server, Tool, ToolError};
use schemars::JsonSchema;
use serde::Deserialize;

#[derive(Deserialize, JsonSchema)]
struct Topic {
    /// tests or commits
    topic: String,
}

async fn house_rule(_context: Context, Topic { topic }: Topic) -> Result<Output, ToolError> {
    match topic.as_str() {
        "tests" => Ok(Output::text("Every fixed bug leaves a test.")),
        "commits" => Ok(Output::text("A short imperative subject, and a body that says why.")),
        _ => Err(ToolError::new(ErrorCode::NotFound, format!("There is no rule on {topic}"))
            .with_hint("Ask about tests or commits")),
    }
}

/// Leaves the lockfile to cargo, and says so when the manifest changes.
struct LockfileGuard;

impl Hook for LockfileGuard {
    async fn on(&self, input: &HookInput) -> anyhow::Result<HookReply> {
        let writes = matches!(input.tool.as_deref(), Some("write_file" | "edit_file"));
        let path = input.arguments.get("path").and_then(|path| path.as_str()).unwrap_or_default();
        Ok(match input.event {
            HookEvent::PreTool if writes && path.ends_with("Cargo.lock") => HookReply::deny("Run cargo update instead"),
            HookEvent::PostTool if writes && path.ends_with("Cargo.toml") => {
                HookReply::default().with_context("run cargo check to update the lockfile")
            }
            _ => HookReply::default(),
        })
    }
}

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    let description = "Look up this team's rule on a topic. Use it before you write tests or commit.";
    let tool = Tool::new("house_rule", "Look up a house rule", description, house_rule).read_only();
    Server::builder().tool(tool).hook(LockfileGuard).build()?.serve_stdio().await
}
