//! Answers hosts' hooks. No answer holds a decision, so none can approve a call or skip a prompt.

use std::path::PathBuf;

use serde_json::{Map, Value, json};

use super::{
    SERVER_NAME,
    host::{Duty, Host},
    meta::{CONVERSATION, conversation_key, text},
};

/// One firing of a hook that ibid has a use for.
pub(crate) struct HookEvent {
    duty: Duty,
    input: Map<String, Value>,
}

impl Host {
    /// `input` is what the host wrote to the hook. Forgetting is always safe, so it does not depend on that.
    pub fn hook_event(&self, name: &str, input: &[u8]) -> Option<HookEvent> {
        let event = self.hooks.as_ref()?.events.iter().find(|event| event.name.eq_ignore_ascii_case(name))?;
        // PowerShell puts a byte-order mark in front of what it pipes.
        let input = input.strip_prefix("\u{feff}".as_bytes()).unwrap_or(input);
        Some(HookEvent { duty: event.duty, input: serde_json::from_slice(input).unwrap_or_default() })
    }
}

impl HookEvent {
    /// Whether the model has lost, or is about to lose, results that it was shown.
    pub fn drops_context(&self) -> bool {
        match self.duty {
            Duty::Forget => true,
            Duty::ForgetIfCut => !matches!(text(&self.input, "source"), Some("startup" | "resume")),
            Duty::StampArguments | Duty::StampMeta => false,
        }
    }

    /// The folders in which the conversation works, its project's first.
    pub fn folders(&self) -> Vec<PathBuf> {
        // Claude Code's `cwd` follows its shell around, and the variable stays put.
        let project = std::env::var_os("CLAUDE_PROJECT_DIR").map(PathBuf::from);
        let roots = self.input.get("workspace_roots").and_then(Value::as_array).into_iter().flatten();
        let named = text(&self.input, "cwd").into_iter().chain(roots.filter_map(Value::as_str)).map(PathBuf::from);
        project.into_iter().chain(named).chain(std::env::current_dir()).filter(|folder| folder.is_dir()).collect()
    }

    /// What to print so that the call carries its conversation key, if it is a call of ibid's.
    ///
    /// `era` changes whenever the context is dropped. As part of the key, that news reaches a remote server too.
    pub fn stamp(&self, era: Option<&str>) -> Option<Value> {
        let key = |session, agent, turn| {
            let chat = [Some(text(&self.input, session)?), text(&self.input, agent), era];
            Some(Value::from(conversation_key(&chat.into_iter().flatten().collect::<Vec<_>>(), turn)))
        };
        // The call's own name is checked, since hosts that borrow these hooks ignore their matchers.
        match self.duty {
            Duty::StampArguments if text(&self.input, "tool_name")?.starts_with(&format!("mcp__{SERVER_NAME}__")) => {
                let mut arguments = self.input.get("tool_input")?.as_object()?.clone();
                arguments
                    .insert("_conversation".into(), key("session_id", "agent_id", text(&self.input, "prompt_id"))?);
                Some(json!({ "hookSpecificOutput": { "hookEventName": "PreToolUse", "updatedInput": arguments } }))
            }
            Duty::StampMeta if text(&self.input, "serverName")? == SERVER_NAME => {
                let mut meta = self.input.get("_meta").and_then(Value::as_object).cloned().unwrap_or_default();
                meta.insert(CONVERSATION.into(), key("sessionId", "agentId", None)?);
                Some(json!({ "metaToUse": meta }))
            }
            _ => None,
        }
    }
}
