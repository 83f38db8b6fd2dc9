//! Places a call in its conversation, by its receipt, its key or its connection.

use std::{hash::BuildHasher as _, time::SystemTime};

use super::{Conversation, Dedup, History, Keyed, Ticket, View};
use crate::call::{CallId, Caller, Principal};

/// What a call reveals about its conversation.
pub(crate) struct Evidence<'a> {
    pub caller: &'a Caller,
    /// The `after` argument.
    pub receipt: Option<&'a str>,
    /// `CHAT` or `CHAT#TURN`.
    pub key: Option<&'a str>,
    pub fresh: bool,
    /// A hash of the tool and its own arguments.
    pub fingerprint: u64,
    /// When `ibid forget` last ran.
    pub forgotten_at: Option<SystemTime>,
}

impl History {
    /// A call's conversation, the key that its result goes under, and what it has seen.
    pub(super) fn place(&mut self, ticket: Ticket, evidence: &Evidence) -> (Ticket, Option<u64>, View) {
        let Evidence { caller, receipt, key, .. } = *evidence;
        let keyed =
            |key, whole_only| View { named: None, keyed: Some(Keyed { key, ended_before: ticket, whole_only }) };
        if let Some(connection) = caller.connection {
            if receipt.is_some() || key.is_some() {
                self.informative.insert(connection);
            }
            let trusted = self.mode == Dedup::Connection;
            if trusted || !(caller.is_host || self.informative.contains(&connection)) {
                let name = self.hasher.hash_one((&caller.principal, connection));
                return (self.join(ticket, evidence, None, Some(name)), Some(name), keyed(name, !trusted));
            }
        }
        let hash = |text: &str| self.hasher.hash_one((&caller.principal, text));
        let chat = key.map(|key| hash(key.split_once('#').map_or(key, |(chat, _)| chat)));
        let key = key.map(hash);
        if let Some((conversation, view)) = receipt.and_then(|receipt| self.honour(receipt, &caller.principal, chat)) {
            return (conversation, key, view);
        }
        let view = key.filter(|_| receipt.is_none()).map(|key| keyed(key, false)).unwrap_or_default();
        (self.join(ticket, evidence, chat, None), key, view)
    }

    /// The conversation and the view that a receipt gives, if it is valid.
    fn honour(&mut self, receipt: &str, principal: &Principal, chat: Option<u64>) -> Option<(Ticket, View)> {
        let named = *self.by_id.get(&CallId::parse(receipt)?)?;
        let entry = self.get(named).filter(|entry| entry.end.is_some())?;
        let (id, view) = (entry.conversation, View { named: Some(named), keyed: entry.view.keyed });
        let conversation =
            self.conversations.get_mut(&id).filter(|conversation| conversation.principal == *principal)?;
        if let Some(chat) = chat.filter(|chat| conversation.chat != Some(*chat)) {
            if conversation.chat.is_some() || self.by_name.contains_key(&chat) {
                return None;
            }
            conversation.chat = Some(chat);
            self.by_name.insert(chat, id);
        }
        Some((id, view))
    }

    /// The conversation of a chat or a connection; with neither, a new one.
    fn join(&mut self, ticket: Ticket, evidence: &Evidence, chat: Option<u64>, connection: Option<u64>) -> Ticket {
        let id = chat.or(connection).map_or(ticket, |name| *self.by_name.entry(name).or_insert(ticket));
        self.conversations.entry(id).or_insert_with(|| Conversation {
            principal: evidence.caller.principal.clone(),
            chat,
            connection,
            calls: 0,
            bytes: 0,
            floor: ticket,
            latest: ticket,
            active_at: SystemTime::UNIX_EPOCH,
            forgotten_at: None,
        });
        id
    }
}
