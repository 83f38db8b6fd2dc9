//! JSON that is parsed one level at a time, so that each value stays a slice of the text and knows the way to it.

use std::collections::BTreeMap;
use std::fmt;

use serde_json::value::RawValue;

/// Why some JSON is not a transcript, and where.
#[derive(Debug)]
pub struct TranscriptError(pub(super) String);

impl fmt::Display for TranscriptError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "not a transcript: {}", self.0)
    }
}

impl std::error::Error for TranscriptError {}

pub(super) type Result<T> = std::result::Result<T, TranscriptError>;

/// A value that is not parsed yet.
pub(super) struct Node<'a> {
    pub(super) json: &'a str,
    path: String,
}

pub(super) struct Object<'a> {
    fields: Fields<'a>,
    pub(super) path: String,
}

type Fields<'a> = BTreeMap<String, &'a RawValue>;

impl<'a> Node<'a> {
    /// Checks the syntax of all of `json`.
    pub(super) fn root(json: &'a str) -> Result<Self> {
        let root: &RawValue = serde_json::from_str(json.trim_start_matches('\u{FEFF}'))
            .map_err(|error| TranscriptError(format!("invalid JSON: {error}")))?;
        Ok(Self { json: root.get(), path: String::new() })
    }

    pub(super) fn is_string(&self) -> bool {
        self.json.starts_with('"')
    }

    pub(super) fn array(&self) -> Result<Vec<Self>> {
        let items: Vec<&RawValue> = serde_json::from_str(self.json).map_err(|_| self.is_not("an array"))?;
        let node =
            |(index, item): (usize, &'a RawValue)| Self { json: item.get(), path: format!("{}[{index}]", self.path) };
        Ok(items.into_iter().enumerate().map(node).collect())
    }

    pub(super) fn object(&self) -> Result<Object<'a>> {
        let fields = serde_json::from_str(self.json).map_err(|_| self.is_not("an object"))?;
        Ok(Object { fields, path: self.path.clone() })
    }

    fn is_not(&self, expected: &str) -> TranscriptError {
        TranscriptError(format!("{} is not {expected}", self.path))
    }
}

impl<'a> Object<'a> {
    /// A field, unless it is absent or null.
    pub(super) fn get(&self, name: &str) -> Option<Node<'a>> {
        let json = self.fields.get(name).map(|value| value.get()).filter(|json| *json != "null")?;
        Some(Node { json, path: if self.path.is_empty() { name.to_owned() } else { format!("{}.{name}", self.path) } })
    }

    pub(super) fn string(&self, name: &str) -> Option<String> {
        serde_json::from_str(self.fields.get(name)?.get()).ok()
    }

    pub(super) fn required_string(&self, name: &str) -> Result<String> {
        self.string(name).ok_or_else(|| TranscriptError(format!("{} has no string \"{name}\"", self.path)))
    }

    pub(super) fn field_count(&self) -> usize {
        self.fields.len()
    }
}

/// Valid JSON without its layout and with its keys in order, so that equal values read alike.
///
/// Numbers stay as they are written: through a `Value`, two long ones that differ could come out the same.
pub(super) fn canonical(json: &str) -> String {
    // Each level reads its content again, so stopping somewhere keeps the time linear and the stack small.
    const LEVELS: usize = 8;
    canonical_to(LEVELS, json)
}

fn canonical_to(levels: usize, json: &str) -> String {
    let inner = |value: &RawValue| canonical_to(levels - 1, value.get());
    let rewritten = match json.bytes().next().filter(|_| levels > 0) {
        Some(b'{') => serde_json::from_str::<Fields<'_>>(json).map(|fields| {
            let fields = fields.into_iter().map(|(name, value)| format!("{}:{}", quoted(name), inner(value)));
            format!("{{{}}}", fields.collect::<Vec<_>>().join(","))
        }),
        Some(b'[') => serde_json::from_str::<Vec<&RawValue>>(json)
            .map(|items| format!("[{}]", items.into_iter().map(inner).collect::<Vec<_>>().join(","))),
        Some(b'"') => serde_json::from_str(json).map(quoted),
        _ => return json.to_owned(),
    };
    rewritten.unwrap_or_else(|_| json.to_owned())
}

pub(super) fn quoted(text: String) -> String {
    serde_json::Value::String(text).to_string()
}
