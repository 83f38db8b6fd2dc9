//! What the agent may do: profiles, rules and hooks. The pipeline's stages apply them to calls.

mod hook;
mod hook_command;
mod patterns;
mod profiles;
mod rules;
mod shell;

pub use self::hook::{Hook, HookInput, HookReply};
pub(crate) use self::{
    hook::AnyHook,
    hook_command::ask_command,
    patterns::{KnownTools, ToolPattern},
    profiles::Profiles,
    rules::{PathJudge, Rule, Rules, Verdict},
};
use crate::error::ToolError;

/// A refusal that the user has arranged. `rule` names the arrangement for the ledger.
pub(crate) fn denial(message: impl Into<String>, rule: impl Into<String>) -> ToolError {
    let error = ToolError::denied(message).with_hint("Do not work around this; if it is needed, tell the user");
    ToolError { rule: Some(rule.into().into_boxed_str()), ..error }
}

/// The start of `text` on one line, for a message or a note.
pub(crate) fn excerpt(text: &str, most_characters: usize) -> String {
    let words = text.split_whitespace().flat_map(|word| [" ", word]).skip(1);
    let mut characters = words.flat_map(str::chars).filter(|character| !character.is_control());
    let start: String = characters.by_ref().take(most_characters).collect();
    if characters.next().is_some() { start + "…" } else { start }
}
