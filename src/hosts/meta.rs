//! What hosts and ibid tell each other in `_meta`.

use serde_json::{Map, Value};

use crate::call::Meta;

pub(super) const CONVERSATION: &str = "ibid/conversation";

/// Reads a call's `_meta`.
///
/// `vscode.conversationId` is no key, since a chat's sub-agents share it.
pub(crate) fn read_meta(meta: &Map<String, Value>) -> Meta {
    let turn = meta.get("x-codex-turn-metadata").and_then(Value::as_object);
    let of_turn = |name| turn.and_then(|turn| text(turn, name));
    let codex_key = || Some(conversation_key(&[text(meta, "windowId")?], of_turn("turn_id")));
    Meta {
        conversation: text(meta, CONVERSATION).map(str::to_owned).or_else(codex_key),
        to_program: text(meta, "callId").is_some_and(|id| id.starts_with("exec-")),
        model: of_turn("model").map(str::to_owned),
        traceparent: text(meta, "traceparent").map(str::to_owned),
        ..Meta::default()
    }
}

/// The `_meta` of every tool in `tools/list`. Hosts ignore keys that are not theirs.
pub(crate) fn tool_meta() -> Map<String, Value> {
    Map::from_iter([
        // Otherwise Claude Code hides the tool until the model searches for it.
        ("anthropic/alwaysLoad".to_owned(), true.into()),
        // ibid cuts results itself, to a limit that the user may raise, so Claude Code must not cut them again.
        ("anthropic/maxResultSizeChars".to_owned(), 500_000.into()),
    ])
}

/// `CHAT` or `CHAT#TURN`, where `chat` is the ids that together name one context.
pub(super) fn conversation_key(chat: &[&str], turn: Option<&str>) -> String {
    let chat = chat.join("/").replace('#', "%23");
    turn.map_or_else(|| chat.clone(), |turn| format!("{chat}#{turn}"))
}

/// A member that is a string, and not an empty one.
pub(super) fn text<'a>(object: &'a Map<String, Value>, name: &str) -> Option<&'a str> {
    object.get(name)?.as_str().filter(|text| !text.is_empty())
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn read(meta: Value) -> Meta {
        read_meta(meta.as_object().unwrap())
    }

    #[test]
    fn codex_names_its_window_turn_and_model() {
        let turn = json!({"turn_id": "7", "model": "gpt"});
        let meta = read(json!({"callId": "call_1", "windowId": "T:0", "x-codex-turn-metadata": turn}));
        assert_eq!(meta, Meta { conversation: Some("T:0#7".into()), model: Some("gpt".into()), ..Meta::default() });
        assert_eq!(read(json!({"windowId": "T:1"})).conversation.as_deref(), Some("T:1"));
        assert!(read(json!({"callId": "exec-1", "windowId": "T:0"})).to_program);
    }

    #[test]
    fn a_stamped_key_comes_first() {
        assert_eq!(read(json!({"ibid/conversation": "a#1", "windowId": "T:0"})).conversation.as_deref(), Some("a#1"));
    }

    #[test]
    fn an_id_that_sub_agents_share_is_no_key() {
        let meta = json!({"vscode.conversationId": "c", "sessionId": "s", "ibid/conversation": "", "windowId": 3});
        assert_eq!(read(meta), Meta::default());
    }
}
