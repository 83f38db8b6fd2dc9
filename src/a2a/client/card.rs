//! An agent's card, read leniently: all that is required of it is a way in that ibid speaks.

use std::collections::HashSet;

use serde_json::Value;
use url::Url;

use crate::a2a::{plain, wire::Dialect};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Card {
    pub interface: Interface,
    pub skills: Vec<Skill>,
    pub streams: bool,
    pub pushes: bool,
    /// Whether it takes JSON as a data part, and not only text.
    pub takes_data: bool,
    /// Whether it is an ibid, which can return a tool's plain output.
    pub is_ibid: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Interface {
    pub url: Url,
    pub binding: Binding,
    pub tenant: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Binding {
    JsonRpc(Dialect),
    Rest,
    Grpc,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Skill {
    pub id: String,
    pub name: String,
    pub description: String,
    pub example: Option<String>,
}

impl Card {
    /// `base` is the agent's configured address. `None` if the card offers nothing that ibid speaks.
    pub fn read(json: &Value, base: &Url) -> Option<Self> {
        let capabilities = &json["capabilities"];
        let modes: Vec<&str> = items(&json["defaultInputModes"]).filter_map(Value::as_str).collect();
        let mut ids = HashSet::new();
        let skills =
            items(&json["skills"]).filter_map(Skill::read).filter(|skill| ids.insert(skill.id.clone())).collect();
        Some(Self {
            interface: Interface::choose(json, base)?,
            skills,
            streams: capabilities["streaming"] == true,
            pushes: capabilities["pushNotifications"] == true,
            takes_data: modes.is_empty()
                || modes.iter().any(|mode| mode.contains("json") || ["data", "*/*"].contains(mode)),
            is_ibid: items(&capabilities["extensions"]).any(|extension| extension["uri"] == plain::EXTENSION),
        })
    }
}

impl Interface {
    /// The first that the card lists, but any on 1.0 before any on 0.3.
    fn choose(card: &Value, base: &Url) -> Option<Self> {
        let listed = items(&card["supportedInterfaces"]).map(|entry| (entry, Dialect::V1));
        // A card that names no address at all is taken to mean its own.
        let top = (card["url"].is_string() || card["supportedInterfaces"].is_null()).then_some(card);
        let legacy = top.into_iter().chain(items(&card["additionalInterfaces"])).map(|entry| (entry, Dialect::V03));
        let usable = listed.chain(legacy).filter_map(|(entry, presumed)| Self::read(entry, presumed, base));
        usable.min_by_key(|interface| interface.binding.dialect() == Dialect::V03)
    }

    fn read(entry: &Value, presumed: Dialect, base: &Url) -> Option<Self> {
        let dialect = match text(&entry["protocolVersion"]).and_then(|version| version.split('.').next()) {
            None => presumed,
            Some("0") => Dialect::V03,
            Some("1") => Dialect::V1,
            Some(_) => return None,
        };
        let named = ["protocolBinding", "preferredTransport", "transport"].iter().find_map(|name| text(&entry[name]));
        let binding = match (named.unwrap_or("JSONRPC").to_ascii_uppercase().as_str(), dialect) {
            ("JSONRPC" | "JSON-RPC", _) => Binding::JsonRpc(dialect),
            ("HTTP+JSON" | "REST", Dialect::V1) => Binding::Rest,
            ("GRPC", Dialect::V1) => Binding::Grpc,
            _ => return None,
        };
        let url = locate(text(&entry["url"]).unwrap_or_default(), binding, base)?;
        Some(Self { url, binding, tenant: text(&entry["tenant"]).map(Into::into) })
    }
}

fn locate(address: &str, binding: Binding, base: &Url) -> Option<Url> {
    let is_bare = binding == Binding::Grpc && !address.contains("://");
    let mut url = base.join(&if is_bare { format!("{}://{address}", base.scheme()) } else { address.into() }).ok()?;
    // Agents often publish the address that they bind, which nobody can call.
    if matches!(url.host_str()?, "0.0.0.0" | "[::]") {
        url.set_host(base.host_str()).ok()?;
    }
    matches!(url.scheme(), "http" | "https").then_some(url)
}

impl Binding {
    pub fn dialect(self) -> Dialect {
        if let Self::JsonRpc(dialect) = self { dialect } else { Dialect::V1 }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::JsonRpc(Dialect::V1) => "A2A 1.0 over JSON-RPC",
            Self::JsonRpc(Dialect::V03) => "A2A 0.3 over JSON-RPC",
            Self::Rest => "A2A 1.0 over REST",
            Self::Grpc => "A2A 1.0 over gRPC",
        }
    }
}

impl Skill {
    fn read(json: &Value) -> Option<Self> {
        let id = text(&json["id"]).or(text(&json["name"])).or(text(json))?;
        let name = text(&json["name"]).unwrap_or(id);
        let description = text(&json["description"]).unwrap_or(name);
        let example = text(&json["examples"][0]).map(Into::into);
        Some(Self { id: id.into(), name: name.into(), description: description.into(), example })
    }
}

fn text(json: &Value) -> Option<&str> {
    json.as_str().filter(|text| !text.trim().is_empty())
}

fn items(json: &Value) -> impl Iterator<Item = &Value> {
    json.as_array().into_iter().flatten()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn read(card: Value) -> Option<Card> {
        Card::read(&card, &"https://agent.example/team/".parse().unwrap())
    }

    #[test]
    fn the_interface_is_the_first_that_ibid_speaks_and_the_newest() {
        let entry = |url, binding, version| json!({"url": url, "protocolBinding": binding, "protocolVersion": version});
        let listed = [entry("/a", "JSONRPC", "0.3"), entry("/b", "SMTP", "1.0"), entry("/c", "JSONRPC", "2.0")];
        let grpc = [listed[0].clone(), entry("agent.example:7", "GRPC", "1.0"), entry("/d", "HTTP+JSON", "1.0")];
        let other = json!([{"url": "rpc", "transport": "JSONRPC"}]);
        let old = Binding::JsonRpc(Dialect::V03);
        for (card, binding, url) in [
            (json!({"supportedInterfaces": listed}), old, "https://agent.example/a"),
            (json!({"supportedInterfaces": grpc}), Binding::Grpc, "https://agent.example:7/"),
            (json!({"url": "http://0.0.0.0:9/"}), old, "http://agent.example:9/"),
            (json!({"name": "no address"}), old, "https://agent.example/team/"),
            (
                json!({"url": "x:1", "preferredTransport": "GRPC", "additionalInterfaces": other}),
                old,
                "https://agent.example/team/rpc",
            ),
        ] {
            let interface = read(card).unwrap().interface;
            assert_eq!((interface.binding, interface.url.as_str()), (binding, url));
        }
        assert_eq!(read(json!({"url": "file:///agent"})), None);
        assert_eq!(read(json!({"supportedInterfaces": listed[1..]})), None);
    }

    #[test]
    fn a_broken_skill_spoils_no_other() {
        let skills = json!([7, {"id": "a"}, {"id": "a", "name": "again"}, {"name": "b", "examples": 1}, {}, "c"]);
        let card = read(json!({"skills": skills, "capabilities": null})).unwrap();
        assert_eq!(card.skills.iter().map(|skill| &skill.name).collect::<Vec<_>>(), ["a", "b", "c"]);
    }
}
