//! Finds the tool calls and results in a transcript of Anthropic Messages, OpenAI Chat Completions or Responses.

use super::json::{Node, Object, Result, TranscriptError};

pub(super) struct Transcript<'a> {
    pub(super) message_count: usize,
    pub(super) entries: Vec<Entry<'a>>,
}

/// A call's arguments, or its result.
pub(super) struct Entry<'a> {
    pub(super) kind: Kind,
    pub(super) call_id: String,
    /// The index of the message that holds it.
    pub(super) message: usize,
    /// The value, as a slice of the transcript.
    pub(super) json: &'a str,
    pub(super) form: Form,
}

#[derive(PartialEq, Eq, Hash)]
pub(super) enum Kind {
    Arguments { namespace: Option<String>, tool: String },
    Result,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Form {
    String,
    /// The text of a result's only block. The block stays, with any `cache_control` on it.
    BlockText,
    /// An object of arguments, or several blocks of plain text.
    Structure,
    /// Anything else, such as a result with an image. It is left alone.
    Other,
}

impl<'a> Transcript<'a> {
    pub(super) fn parse(json: &'a str) -> Result<Self> {
        let messages = messages(Node::root(json)?)?;
        let mut transcript = Self { message_count: 0, entries: Vec::new() };
        for message in messages {
            transcript.read_message(&message.object()?)?;
            transcript.message_count += 1;
        }
        Ok(transcript)
    }

    fn read_message(&mut self, message: &Object<'a>) -> Result<()> {
        match (message.string("type").as_deref(), message.string("role").as_deref()) {
            (Some("function_call"), _) => self.call(message.required_string("call_id")?, message, "arguments"),
            (Some("custom_tool_call"), _) => self.call(message.required_string("call_id")?, message, "input"),
            (Some("function_call_output" | "custom_tool_call_output"), _) => match message.string("call_id") {
                Some(call_id) => self.result(call_id, message.get("output")),
                None => Ok(()),
            },
            (_, Some("tool")) => self.result(message.required_string("tool_call_id")?, message.get("content")),
            (_, Some(_)) => self.read_blocks(message).and_then(|()| self.read_tool_calls(message)),
            (Some(_), None) => Ok(()),
            // Responses lets a bare id refer to a stored item.
            (None, None) if message.field_count() == 1 && message.string("id").is_some() => Ok(()),
            (None, None) => Err(TranscriptError(format!("{} has no \"role\" or \"type\"", message.path))),
        }
    }

    fn read_blocks(&mut self, message: &Object<'a>) -> Result<()> {
        let Some(content) = message.get("content").filter(|content| !content.is_string()) else { return Ok(()) };
        for block in content.array()? {
            let block = block.object()?;
            match block.string("type").as_deref() {
                Some("tool_use") => self.call(block.required_string("id")?, &block, "input")?,
                Some("tool_result") => self.result(block.required_string("tool_use_id")?, block.get("content"))?,
                _ => {}
            }
        }
        Ok(())
    }

    fn read_tool_calls(&mut self, message: &Object<'a>) -> Result<()> {
        for call in message.get("tool_calls").map_or(Ok(Vec::new()), |calls| calls.array())? {
            let call = call.object()?;
            for (holder, field) in [("function", "arguments"), ("custom", "input")] {
                if let Some(holder) = call.get(holder) {
                    self.call(call.required_string("id")?, &holder.object()?, field)?;
                }
            }
        }
        Ok(())
    }

    fn call(&mut self, call_id: String, call: &Object<'a>, field: &str) -> Result<()> {
        let namespace = call.string("namespace").or_else(|| call.string("toolset_name"));
        let kind = Kind::Arguments { namespace, tool: call.required_string("name")? };
        let json = call.get(field).map_or("", |arguments| arguments.json);
        let form = match json.bytes().next() {
            Some(b'"') => Form::String,
            Some(b'{') => Form::Structure,
            _ => Form::Other,
        };
        self.entries.push(Entry { kind, call_id, message: self.message_count, json, form });
        Ok(())
    }

    fn result(&mut self, call_id: String, content: Option<Node<'a>>) -> Result<()> {
        let (json, form) = content.and_then(|content| result_text(&content)).unwrap_or(("", Form::Other));
        self.entries.push(Entry { kind: Kind::Result, call_id, message: self.message_count, json, form });
        Ok(())
    }
}

impl Entry<'_> {
    /// What is measured and compared: a string's characters, or a structure's JSON in one spelling.
    pub(super) fn text(&self) -> Option<String> {
        match self.form {
            // Half a surrogate pair, which JavaScript leaves when it cuts a string, does not decode, and is left alone.
            Form::String | Form::BlockText => serde_json::from_str(self.json).ok(),
            Form::Structure => Some(super::json::canonical(self.json)),
            Form::Other => None,
        }
    }
}

fn messages(root: Node<'_>) -> Result<Vec<Node<'_>>> {
    if root.json.starts_with('[') {
        return root.array();
    }
    let request = root.object().ok();
    match request.map(|request| (request.get("messages"), request.get("input"))) {
        Some((None, Some(input))) if input.is_string() => Ok(Vec::new()),
        Some((Some(messages), _) | (None, Some(messages))) => messages.array(),
        _ => Err(TranscriptError(
            "the top level is neither an array nor an object with \"messages\" or \"input\"".into(),
        )),
    }
}

/// The part of a result's content that a marker can stand for.
fn result_text<'a>(content: &Node<'a>) -> Option<(&'a str, Form)> {
    if content.is_string() {
        return Some((content.json, Form::String));
    }
    let blocks: Vec<Object<'a>> =
        content.array().ok()?.iter().map(|block| block.object().ok()).collect::<Option<_>>()?;
    let text = |block: &Object<'a>| {
        let is_text = matches!(block.string("type")?.as_str(), "text" | "input_text");
        block.get("text").filter(|text| is_text && text.is_string())
    };
    match blocks.as_slice() {
        [only] => Some((text(only)?.json, Form::BlockText)),
        several => (several.iter().all(|block| block.field_count() == 2 && text(block).is_some()))
            .then_some((content.json, Form::Structure)),
    }
}
