//! Shrinks a whole transcript by replacing repeated tool results and arguments with markers, and restores it.
//!
//! The JSON is never written anew. Only the replaced values are spliced in, so every other byte stays as it was.

mod json;
mod marker;
mod originals;
#[cfg(test)]
mod tests;
mod transcript;

use std::borrow::Cow;

pub use json::TranscriptError;
use originals::Originals;
use transcript::{Entry, Kind, Transcript};

/// Replaces each tool result, and each call's arguments, that repeat an earlier one with a marker that names it.
///
/// `transcript` is JSON: a message array or a whole request of Anthropic Messages, OpenAI Chat Completions or OpenAI
/// Responses. Arguments in the last `keep_last` messages stay, because models imitate their latest calls; 8 is what
/// `ibid compact` uses. Compacting twice changes nothing more, and [`expand`] undoes it.
///
/// # Errors
///
/// If `transcript` is not JSON of one of those shapes. The error says where.
pub fn compact(transcript: &str, keep_last: usize) -> Result<String, TranscriptError> {
    Ok(Rewrite::compacting(transcript, keep_last)?.apply())
}

/// Restores what [`compact`] replaced. Text that only looks like a marker stays.
///
/// # Errors
///
/// If `transcript` is not a transcript. The error says where.
pub fn expand(transcript: &str) -> Result<String, TranscriptError> {
    Ok(Rewrite::expanding(transcript)?.apply())
}

/// The replacements to make in a transcript, in the order of its text.
pub(crate) struct Rewrite<'a> {
    json: &'a str,
    pub(crate) edits: Vec<Edit<'a>>,
}

pub(crate) struct Edit<'a> {
    /// The JSON value to replace: a slice of the transcript.
    pub(crate) old: &'a str,
    pub(crate) new: Cow<'a, str>,
    pub(crate) is_result: bool,
}

impl<'a> Rewrite<'a> {
    pub(crate) fn compacting(json: &'a str, keep_last: usize) -> Result<Self, TranscriptError> {
        let transcript = Transcript::parse(json)?;
        let first_kept = transcript.message_count.saturating_sub(keep_last);
        let mut originals = Originals::default();
        Ok(Self::of(json, &transcript, |entry| {
            let marker = marker::write(entry, &originals.add(entry)?.call_id);
            let kept = entry.kind != Kind::Result && entry.message >= first_kept;
            (!kept && marker.len() < entry.json.len()).then_some(marker.into())
        }))
    }

    pub(crate) fn expanding(json: &'a str) -> Result<Self, TranscriptError> {
        let transcript = Transcript::parse(json)?;
        let mut originals = Originals::default();
        Ok(Self::of(json, &transcript, |entry| {
            originals.add(entry);
            Some(originals.named_by(entry)?.json.into())
        }))
    }

    fn of<'t>(
        json: &'a str,
        transcript: &'t Transcript<'a>,
        mut replacement: impl FnMut(&'t Entry<'a>) -> Option<Cow<'a, str>>,
    ) -> Self {
        let edit = |entry: &'t Entry<'a>| {
            Some(Edit { old: entry.json, new: replacement(entry)?, is_result: entry.kind == Kind::Result })
        };
        let mut edits: Vec<_> = transcript.entries.iter().filter_map(edit).collect();
        // The fields of one message may stand in any order.
        edits.sort_by_key(|edit| edit.old.as_ptr());
        Self { json, edits }
    }

    pub(crate) fn apply(&self) -> String {
        let mut output = String::new();
        let mut copied = 0;
        for edit in &self.edits {
            let start = edit.old.as_ptr().addr() - self.json.as_ptr().addr();
            output.push_str(&self.json[copied..start]);
            output.push_str(&edit.new);
            copied = start + edit.old.len();
        }
        output + &self.json[copied..]
    }
}
