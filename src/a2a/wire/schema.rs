//! The numbers, JSON names and types of the protobuf fields that ibid uses, from package `lf.a2a.v1`.

use Kind::{Bool, Bytes, Json, Message, Number, Repeated, Role, Struct, Text};

pub(crate) type Fields = &'static [(u64, &'static str, Kind)];

#[derive(Clone, Copy)]
pub(crate) enum Kind {
    Text,
    Bytes,
    Bool,
    /// An integer or an enum.
    Number,
    /// An enum that JSON spells `ROLE_USER` or `ROLE_AGENT`.
    Role,
    /// `google.protobuf.Value`
    Json,
    /// `google.protobuf.Struct`
    Struct,
    Message(Fields),
    Repeated(Fields),
}

pub(super) const SEND_MESSAGE_REQUEST: Fields =
    &[(1, "tenant", Text), (2, "message", Message(MESSAGE)), (3, "configuration", Message(CONFIGURATION))];

/// The requests to get, to cancel and to subscribe to a task begin alike.
pub(super) const TASK_REQUEST: Fields = &[(1, "tenant", Text), (2, "id", Text)];

/// `StreamResponse`. Its first two fields are also all of `SendMessageResponse`.
pub(super) const EVENT: Fields = &[
    (1, "task", Message(TASK)),
    (2, "message", Message(MESSAGE)),
    (3, "statusUpdate", Message(&[(1, "taskId", Text), (2, "contextId", Text), (3, "status", Message(STATUS))])),
    (4, "artifactUpdate", Message(ARTIFACT_UPDATE)),
];

pub(super) const TASK: Fields = &[
    (1, "id", Text),
    (2, "contextId", Text),
    (3, "status", Message(STATUS)),
    (4, "artifacts", Repeated(ARTIFACT)),
    (5, "history", Repeated(MESSAGE)),
];

const CONFIGURATION: Fields = &[
    (2, "taskPushNotificationConfig", Message(&[(4, "url", Text), (5, "token", Text)])),
    (4, "returnImmediately", Bool),
];

const STATUS: Fields = &[(1, "state", Number), (2, "message", Message(MESSAGE))];

const ARTIFACT: Fields = &[(1, "artifactId", Text), (4, "parts", Repeated(PART))];

const ARTIFACT_UPDATE: Fields =
    &[(1, "taskId", Text), (2, "contextId", Text), (3, "artifact", Message(ARTIFACT)), (4, "append", Bool)];

const MESSAGE: Fields = &[
    (1, "messageId", Text),
    (2, "contextId", Text),
    (3, "taskId", Text),
    (4, "role", Role),
    (5, "parts", Repeated(PART)),
    (6, "metadata", Struct),
];

const PART: Fields = &[
    (1, "text", Text),
    (2, "raw", Bytes),
    (3, "url", Text),
    (4, "data", Json),
    (6, "filename", Text),
    (7, "mediaType", Text),
];
