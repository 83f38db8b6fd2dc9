//! Turns A2A 1.0's JSON into protobuf and back, by the tables in `schema`, so that gRPC needs no model of its own.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::{Map, Value};

use super::schema::{self, Fields, Kind};
use super::{Request, read};

/// The JSON parameters of `request` as one gRPC frame: a flag for compression, a length and the message.
pub(crate) fn frame_request(request: Request, parameters: &Value) -> Vec<u8> {
    let sends = matches!(request, Request::Send(..) | Request::Stream(_));
    let message = encode(parameters, if sends { schema::SEND_MESSAGE_REQUEST } else { schema::TASK_REQUEST });
    [&[0], &(message.len() as u32).to_be_bytes()[..], &message].concat()
}

/// The message in the first gRPC frame, and the frame's length. `None` until all of it is there.
pub(crate) fn unframe(bytes: &[u8]) -> Option<(&[u8], usize)> {
    let (header @ [_, length @ ..], rest) = bytes.split_first_chunk::<5>()?;
    let message = rest.get(..u32::from_be_bytes(*length) as usize)?;
    Some((message, header.len() + message.len()))
}

pub(crate) fn reply_schema(request: Request) -> Fields {
    if matches!(request, Request::Get(_) | Request::Cancel(_)) { schema::TASK } else { schema::EVENT }
}

/// A field's value as the wire has it.
#[derive(Clone, Copy)]
enum Raw<'a> {
    Varint(u64),
    Fixed64([u8; 8]),
    Delimited(&'a [u8]),
    Fixed32,
}

/// As deep as JSON may nest for `serde_json`.
const MAX_DEPTH: usize = 128;

pub(super) fn encode(json: &Value, fields: Fields) -> Vec<u8> {
    let mut out = Vec::new();
    for &(number, name, kind) in fields {
        match (kind, json.get(name)) {
            (Kind::Text, Some(Value::String(text))) => put_delimited(&mut out, number, text.as_bytes()),
            (Kind::Bytes, Some(Value::String(text))) => {
                put_delimited(&mut out, number, &read::base64(text).unwrap_or_default());
            }
            (Kind::Bool, Some(Value::Bool(flag))) => put_integer(&mut out, number, (*flag).into()),
            (Kind::Role, Some(role)) => put_integer(&mut out, number, if role == "ROLE_AGENT" { 2 } else { 1 }),
            (Kind::Json, Some(value)) => put_delimited(&mut out, number, &encode_value(value)),
            (Kind::Struct, Some(Value::Object(members))) => put_delimited(&mut out, number, &encode_struct(members)),
            (Kind::Message(inner), Some(value)) => put_delimited(&mut out, number, &encode(value, inner)),
            (Kind::Repeated(inner), Some(Value::Array(items))) => {
                items.iter().for_each(|item| put_delimited(&mut out, number, &encode(item, inner)));
            }
            _ => {}
        }
    }
    out
}

fn encode_value(json: &Value) -> Vec<u8> {
    let mut out = Vec::new();
    match json {
        Value::Null => put_integer(&mut out, 1, 0),
        Value::Number(number) => {
            put_varint(&mut out, 2 << 3 | 1);
            out.extend(number.as_f64().unwrap_or_default().to_le_bytes());
        }
        Value::String(text) => put_delimited(&mut out, 3, text.as_bytes()),
        Value::Bool(flag) => put_integer(&mut out, 4, (*flag).into()),
        Value::Object(members) => put_delimited(&mut out, 5, &encode_struct(members)),
        Value::Array(items) => {
            let mut list = Vec::new();
            items.iter().for_each(|item| put_delimited(&mut list, 1, &encode_value(item)));
            put_delimited(&mut out, 6, &list);
        }
    }
    out
}

fn encode_struct(members: &Map<String, Value>) -> Vec<u8> {
    let mut out = Vec::new();
    for (name, value) in members {
        let mut entry = Vec::new();
        put_delimited(&mut entry, 1, name.as_bytes());
        put_delimited(&mut entry, 2, &encode_value(value));
        put_delimited(&mut out, 1, &entry);
    }
    out
}

fn put_delimited(out: &mut Vec<u8>, number: u64, bytes: &[u8]) {
    put_varint(out, number << 3 | 2);
    put_varint(out, bytes.len() as u64);
    out.extend_from_slice(bytes);
}

fn put_integer(out: &mut Vec<u8>, number: u64, integer: u64) {
    put_varint(out, number << 3);
    put_varint(out, integer);
}

fn put_varint(out: &mut Vec<u8>, mut integer: u64) {
    while integer >= 0x80 {
        out.push(integer as u8 | 0x80);
        integer >>= 7;
    }
    out.push(integer as u8);
}

/// `None` if the bytes are not protobuf.
pub(crate) fn decode(mut bytes: &[u8], fields: Fields) -> Option<Value> {
    let mut members = Map::new();
    while !bytes.is_empty() {
        let (number, raw) = next_field(&mut bytes)?;
        let Some(&(_, name, kind)) = fields.iter().find(|field| field.0 == number) else { continue };
        let value = decode_field(kind, raw)?;
        if let Kind::Repeated(_) = kind {
            members.entry(name).or_insert(Value::Array(Vec::new())).as_array_mut()?.push(value);
        } else {
            members.insert(name.to_owned(), value);
        }
    }
    Some(members.into())
}

fn decode_field(kind: Kind, raw: Raw) -> Option<Value> {
    match (kind, raw) {
        (Kind::Text, Raw::Delimited(bytes)) => Some(String::from_utf8_lossy(bytes).into()),
        (Kind::Bytes, Raw::Delimited(bytes)) => Some(STANDARD.encode(bytes).into()),
        (Kind::Bool, Raw::Varint(flag)) => Some((flag != 0).into()),
        (Kind::Number | Kind::Role, Raw::Varint(integer)) => Some(integer.into()),
        (Kind::Json, Raw::Delimited(bytes)) => decode_value(bytes, MAX_DEPTH),
        (Kind::Struct, Raw::Delimited(bytes)) => decode_struct(bytes, MAX_DEPTH),
        (Kind::Message(inner) | Kind::Repeated(inner), Raw::Delimited(bytes)) => decode(bytes, inner),
        _ => None,
    }
}

fn decode_value(mut bytes: &[u8], depth_left: usize) -> Option<Value> {
    let depth_left = depth_left.checked_sub(1)?;
    if bytes.is_empty() {
        return Some(Value::Null);
    }
    match next_field(&mut bytes)? {
        (2, Raw::Fixed64(number)) => Some(f64::from_le_bytes(number).into()),
        (3, raw) => decode_field(Kind::Text, raw),
        (4, raw) => decode_field(Kind::Bool, raw),
        (5, Raw::Delimited(members)) => decode_struct(members, depth_left),
        (6, Raw::Delimited(list)) => {
            delimited(list, 1)?.into_iter().map(|item| decode_value(item, depth_left)).collect()
        }
        _ => Some(Value::Null),
    }
}

fn decode_struct(bytes: &[u8], depth_left: usize) -> Option<Value> {
    let mut members = Map::new();
    for entry in delimited(bytes, 1)? {
        let name = delimited(entry, 1)?.pop().unwrap_or_default();
        let value = delimited(entry, 2)?.pop().unwrap_or_default();
        members.insert(String::from_utf8_lossy(name).into(), decode_value(value, depth_left)?);
    }
    // Protobuf maps come in no order. Sorting makes the same data the same text, which can then be deduplicated.
    members.sort_keys();
    Some(members.into())
}

/// Each occurrence of one length-delimited field.
fn delimited(mut bytes: &[u8], wanted: u64) -> Option<Vec<&[u8]>> {
    let mut found = Vec::new();
    while !bytes.is_empty() {
        match next_field(&mut bytes)? {
            (number, Raw::Delimited(content)) if number == wanted => found.push(content),
            _ => {}
        }
    }
    Some(found)
}

fn next_field<'a>(bytes: &mut &'a [u8]) -> Option<(u64, Raw<'a>)> {
    let key = next_varint(bytes)?;
    let raw = match key & 7 {
        0 => Raw::Varint(next_varint(bytes)?),
        1 => Raw::Fixed64(bytes.split_off(..8)?.try_into().ok()?),
        2 => {
            let length = usize::try_from(next_varint(bytes)?).ok()?;
            Raw::Delimited(bytes.split_off(..length)?)
        }
        5 => bytes.split_off(..4).map(|_| Raw::Fixed32)?,
        _ => return None,
    };
    Some((key >> 3, raw))
}

fn next_varint(bytes: &mut &[u8]) -> Option<u64> {
    let mut integer = 0;
    for shift in (0..u64::BITS).step_by(7) {
        let byte = *bytes.split_off_first()?;
        integer |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(integer);
        }
    }
    None
}
