//! Which earlier entries a marker may name.
//!
//! Compacting and expanding keep this same record, and a marker counts only as its id. So the record is alike
//! before and after compacting: a second pass finds nothing new, and expanding finds just what was replaced.

use std::collections::HashMap;

use sha2::{Digest, Sha256};

use super::marker;
use super::transcript::{Entry, Form, Kind};

const MIN_RESULT_BYTES: usize = 256;
const MIN_ARGUMENT_BYTES: usize = 64;

/// Whose an entry is, whether it is a string, and the SHA-256 of its text.
type Content<'t> = (&'t Kind, bool, [u8; 32]);

#[derive(Default)]
pub(super) struct Originals<'t, 'a> {
    by_content: HashMap<Content<'t>, &'t Entry<'a>>,
    /// Every id met so far, with the content that it names if it is an original.
    by_id: HashMap<(bool, &'t str), Option<Content<'t>>>,
}

impl<'t, 'a> Originals<'t, 'a> {
    /// Takes in the next entry, and gives the original that it repeats.
    pub(super) fn add(&mut self, entry: &'t Entry<'a>) -> Option<&'t Entry<'a>> {
        let id = (entry.kind == Kind::Result, entry.call_id.as_str());
        let earlier_use = self.by_id.insert(id, None);
        // Some providers number the calls of each turn afresh. From its second use on, an id names nothing.
        if let Some(Some(content)) = &earlier_use {
            self.by_content.remove(content);
        }
        let content = content(entry)?;
        let original = self.by_content.get(&content).copied();
        if original.is_none() && earlier_use.is_none() {
            self.by_content.insert(content, entry);
            self.by_id.insert(id, Some(content));
        }
        original
    }

    /// The original that `entry` stands for, if it is a marker that compacting could have written.
    pub(super) fn named_by(&self, entry: &Entry<'a>) -> Option<&'t Entry<'a>> {
        let first = marker::read(entry, &entry.text()?)?;
        let content = self.by_id.get(&(entry.kind == Kind::Result, first.as_str())).copied()??;
        let original = self.by_content[&content];
        let fits = match (&entry.kind, entry.form) {
            (Kind::Result, Form::String) => true,
            (_, form) => (form == Form::Structure) == (original.form == Form::Structure),
        };
        (fits && original.kind == entry.kind).then_some(original)
    }
}

/// `None` for what is never replaced or named: small entries, markers, and results that hold more than text.
fn content<'t>(entry: &'t Entry<'_>) -> Option<Content<'t>> {
    let text = entry.text()?;
    let least = if entry.kind == Kind::Result { MIN_RESULT_BYTES } else { MIN_ARGUMENT_BYTES };
    let eligible = text.len() >= least && marker::read(entry, &text).is_none();
    eligible.then(|| (&entry.kind, entry.form == Form::Structure, Sha256::digest(text.as_bytes()).into()))
}
