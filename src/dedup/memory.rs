//! Replaces what a call has seen with markers, and remembers what is left, in bounded memory.

use std::{
    path::PathBuf,
    time::{Duration, SystemTime},
};

use parking_lot::Mutex;
use sha2::{Digest as _, Sha256};

use super::{
    Dedup, Draft, Evidence, Recovery, Ticket,
    draft::{Literal, Origin, Row},
    history::{History, Sight},
    index::{Digest, Index, Shown},
    markup::Marker,
    runs::Matcher,
};
use crate::{
    call::{CallId, Image},
    config::DedupConfig,
};

/// A shorter result is not worth a whole-result marker.
const SMALLEST_WHOLE: usize = 256;
/// What a call costs in the history: its entry, a conversation of its own, and the tables' slack.
const CALL_BYTES: usize = 768;

pub(crate) struct Memory {
    mode: Dedup,
    limit: usize,
    state: Mutex<State>,
}

struct State {
    history: History,
    index: Index,
}

/// What became of a draft.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Shortened {
    Not,
    Runs,
    /// It is one marker for the result with this ID, images included.
    Whole(CallId),
}

/// A finished call whose result may refer to earlier ones, and be referred to.
pub(crate) struct Finished<'a> {
    pub ticket: Ticket,
    pub id: CallId,
    /// The draft as it stands.
    pub body: &'a str,
    pub images: &'a [Image],
    /// `None` if the result must hold no `same as` markers.
    pub recovery: Option<Recovery>,
    pub window_bytes: u64,
}

impl Memory {
    pub fn new(mode: Dedup, config: &DedupConfig) -> Self {
        let idle = Duration::try_from_secs_f64(config.idle_minutes.max(0.0) * 60.0).unwrap_or(Duration::MAX);
        // The rest is for the results in full and the record of issued lines.
        let limit = config.memory_bytes / 8 * 5;
        Self { mode, limit, state: Mutex::new(State { history: History::new(mode, idle), index: Index::default() }) }
    }

    /// Fixes what a call has seen, at the moment it begins.
    pub fn begin(&self, id: CallId, evidence: &Evidence) -> Option<Ticket> {
        (self.mode != Dedup::Off).then(|| {
            let state = &mut *self.state.lock();
            let ticket =
                state.history.begin(id, evidence, SystemTime::now(), |forgotten| state.index.remove(forgotten));
            state.evict(self.limit);
            ticket
        })
    }

    /// Puts markers into the draft, and keeps its remaining lines for later calls.
    pub fn shorten(&self, call: &Finished, draft: &mut Draft) -> Shortened {
        let digest = digest(call, draft);
        let state = &mut *self.state.lock();
        let Some(conversation) = state.history.conversation(call.ticket) else { return Shortened::Not };
        let sight = |earlier| state.history.sight(call.ticket, earlier, call.window_bytes);

        if let (Some(recovery), Some(digest)) = (call.recovery, digest) {
            let seen = state.index.wholes(conversation, digest).filter(|(earlier, _)| sight(*earlier) > Sight::Unseen);
            if let Some((_, shown)) = seen.min_by_key(|(_, shown)| shown.origin != draft.origin) {
                draft.rows = vec![Row::Marker(Marker::Whole { id: shown.id, recovery })];
                return Shortened::Whole(shown.id);
            }
        }
        let lines = draft.literals();
        let keys = state.index.keys(conversation, &lines);
        let matcher = Matcher { origin: &draft.origin, lines: &lines };
        let references = match call.recovery {
            Some(_) if state.history.has_past(call.ticket) => {
                matcher.references(&state.index, &keys, |earlier| sight(earlier) == Sight::Seen)
            }
            _ => Vec::new(),
        };
        if references.is_empty() {
            let shown = Shown::new(call.id, draft.origin.clone(), &lines);
            state.index.insert(conversation, call.ticket, shown, &keys, digest);
            state.evict(self.limit);
            return Shortened::Not;
        }
        draft.replace(&references);
        state.keep(call.ticket, call.id, draft.origin.clone(), &draft.literals(), self.limit);
        Shortened::Runs
    }

    /// Keeps the content of a `write_file` call, which the model has in its own message.
    pub fn keep_written(&self, ticket: Ticket, id: CallId, file: PathBuf, content: &str) {
        if Shown::cost(content.len(), memchr::memchr_iter(b'\n', content.as_bytes()).count()) < self.limit {
            let lines = (1..).zip(content.split_terminator('\n')).map(|(number, text)| Literal { number, text });
            self.state.lock().keep(ticket, id, Origin::Written(file), &lines.collect::<Vec<_>>(), self.limit);
        }
    }

    /// Notes that a result is on its way to the model, where the call takes up `bytes`. Until then it is not seen.
    pub fn end(&self, ticket: Ticket, bytes: u64, shortened: Shortened) {
        self.state.lock().history.end(ticket, bytes, shortened != Shortened::Not, SystemTime::now());
    }

    pub fn close(&self, connection: u64) {
        self.state.lock().history.close(connection);
    }
}

impl State {
    fn keep(&mut self, ticket: Ticket, id: CallId, origin: Origin, lines: &[Literal], limit: usize) {
        let Some(conversation) = self.history.conversation(ticket) else { return };
        let keys = self.index.keys(conversation, lines);
        self.index.insert(conversation, ticket, Shown::new(id, origin, lines), &keys, None);
        self.evict(limit);
    }

    /// One result may stay however large it is: the size limit bounds it.
    fn evict(&mut self, limit: usize) {
        while self.history.len() * CALL_BYTES + if self.index.len() > 1 { self.index.bytes() } else { 0 } > limit {
            let Some(oldest) = self.history.evict_oldest() else { break };
            self.index.remove(oldest);
        }
    }
}

/// The digest of a result that is literal throughout, and large enough to be referred to as a whole.
fn digest(call: &Finished, draft: &Draft) -> Option<Digest> {
    let is_literal = draft.rows.iter().all(|row| matches!(row, Row::Line { clipped: false, .. }));
    if !is_literal || (call.body.len() < SMALLEST_WHOLE && call.images.is_empty()) {
        return None;
    }
    let mut hasher = Sha256::new_with_prefix([u8::from(draft.origin.is_read())]);
    for part in [call.body.as_bytes()].into_iter().chain(call.images.iter().map(|image| &*image.bytes)) {
        hasher.update(part.len().to_le_bytes());
        hasher.update(part);
    }
    Some(hasher.finalize().into())
}
