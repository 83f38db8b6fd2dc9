//! `ibid serve --http`, and an MCP client for each of its transports.

use std::{
    fs::{self, File},
    process::{Child, Command},
};

use serde_json::{Value, json};
use tempfile::NamedTempFile;

use super::{Project, Reply, http::Http, until};

pub const TOKEN: &str = "a-token-for-the-tests-0123456789";

pub struct Remote {
    pub process: Child,
    /// `HOST:PORT`.
    pub address: String,
    log: NamedTempFile,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Transport {
    Stateless,
    Session,
    Sse,
}

pub const TRANSPORTS: [Transport; 3] = [Transport::Stateless, Transport::Session, Transport::Sse];

impl Remote {
    /// A server that takes [`TOKEN`].
    pub fn start(project: &Project, flags: &[&str]) -> Self {
        Self::spawn(project.command(&["serve", "--http", "127.0.0.1:0"]).args(flags).env("IBID_TOKEN", TOKEN))
    }

    pub fn spawn(command: &mut Command) -> Self {
        let log = NamedTempFile::new().unwrap();
        let process = command.stderr(File::create(log.path()).unwrap()).spawn().unwrap();
        let mut remote = Self { process, address: String::new(), log };
        remote.address = until(|| {
            assert!(remote.process.try_wait().unwrap().is_none(), "{}", remote.log());
            Some(remote.log().split_once("listening on http://")?.1.split_once('\n')?.0.to_owned())
        });
        remote
    }

    /// What the server has written to standard error.
    pub fn log(&self) -> String {
        fs::read_to_string(self.log.path()).unwrap()
    }

    /// Sends one request on a new connection. An empty token is not sent.
    pub fn send(&self, request: &str, token: &str, headers: &[(&str, &str)], body: &[u8]) -> Http {
        let (mut http, bearer) = (Http::connect(&self.address), format!("Bearer {token}"));
        let authorization = Some(("Authorization", bearer.as_str())).filter(|_| !token.is_empty());
        http.send(request, &[headers, authorization.as_slice()].concat(), body);
        http
    }

    /// A client that can ask its user.
    pub fn connect(&self, transport: Transport, token: &str) -> Peer<'_> {
        let (route, http) = ("POST /mcp".to_owned(), Http::connect(&self.address));
        let mut peer = Peer { remote: self, transport, token: token.into(), route, session: None, http, last_id: 0 };
        if transport == Transport::Sse {
            peer.http = self.send("GET /sse", token, &[], b"");
            peer.route = format!("POST {}", peer.http.event().unwrap());
        }
        if transport != Transport::Stateless {
            peer.request("initialize", hello());
            peer.session = Some(peer.http.header("Mcp-Session-Id")).filter(|id| !id.is_empty());
            assert_eq!(peer.post(json!({"method": "notifications/initialized"})).status(), 202);
        }
        peer
    }
}

impl Drop for Remote {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

/// The parameters of `initialize`.
pub fn hello() -> Value {
    let info = json!({"name": "test", "version": "1"});
    json!({"protocolVersion": "2025-11-25", "clientInfo": info, "capabilities": {"elicitation": {}, "roots": {}}})
}

/// A client with one request under way at a time.
pub struct Peer<'a> {
    remote: &'a Remote,
    transport: Transport,
    pub token: String,
    route: String,
    pub session: Option<String>,
    /// Where the server's messages come.
    pub http: Http,
    last_id: u64,
}

impl Peer<'_> {
    /// Sends a message on a connection of its own.
    pub fn post(&self, message: Value) -> Http {
        self.post_altered(message, |json| json)
    }

    /// As [`Self::post`], for text that is no `Value`.
    pub fn post_altered(&self, message: Value, alter: impl FnOnce(String) -> String) -> Http {
        let mut http = Http::connect(&self.remote.address);
        let (headers, json) = self.wrap(message);
        http.send(&self.route, &borrow(&headers), alter(json).as_bytes());
        http
    }

    /// Sends a request without waiting for its answer.
    pub fn start(&mut self, method: &str, params: Value) {
        self.last_id += 1;
        let request = json!({"id": self.last_id, "method": method, "params": params});
        if self.transport == Transport::Sse {
            return assert_eq!(self.post(request).status(), 202);
        }
        if self.last_id > 1 {
            self.http.text();
        }
        let (headers, json) = self.wrap(request);
        self.http.send(&self.route, &borrow(&headers), json.as_bytes());
    }

    pub fn request(&mut self, method: &str, params: Value) -> Value {
        self.start(method, params);
        self.answer()
    }

    /// The answer to the last request, whatever comes before it.
    pub fn answer(&mut self) -> Value {
        let mut messages = std::iter::from_fn(|| self.http.message());
        messages.find(|message| message["id"] == self.last_id && message.get("method").is_none()).expect("no answer")
    }

    #[track_caller]
    pub fn call(&mut self, tool: &str, arguments: Value) -> Reply {
        Reply::of(&self.request("tools/call", json!({"name": tool, "arguments": arguments})))
    }

    /// Gives up on the last request, in the way of the transport.
    #[cfg(unix)]
    pub fn cancel(mut self) -> Self {
        if self.transport == Transport::Stateless {
            return self.remote.connect(self.transport, &self.token);
        }
        let notice = json!({"method": "notifications/cancelled", "params": {"requestId": self.last_id}});
        assert_eq!(self.post(notice).status(), 202);
        if self.transport == Transport::Session {
            assert!(!self.http.text().contains("\"result\""));
        }
        self
    }

    fn wrap(&self, mut message: Value) -> (Vec<(&'static str, String)>, String) {
        let mut headers = vec![("Authorization", format!("Bearer {}", self.token))];
        headers.extend(self.session.clone().map(|id| ("Mcp-Session-Id", id)));
        message["jsonrpc"] = "2.0".into();
        if self.transport == Transport::Stateless {
            headers.push(("MCP-Protocol-Version", "2026-07-28".into()));
            headers.extend(message["method"].as_str().map(|method| ("Mcp-Method", method.into())));
            headers.extend(message["params"]["name"].as_str().map(|name| ("Mcp-Name", name.into())));
            let meta = &mut message["params"]["_meta"];
            meta["io.modelcontextprotocol/protocolVersion"] = "2026-07-28".into();
            meta["io.modelcontextprotocol/clientInfo"] = json!({"name": "test", "version": "1"});
            meta["io.modelcontextprotocol/clientCapabilities"] = json!({"elicitation": {}, "roots": {}});
        }
        (headers, message.to_string())
    }
}

fn borrow<'a>(headers: &'a [(&'static str, String)]) -> Vec<(&'static str, &'a str)> {
    headers.iter().map(|(name, value)| (*name, value.as_str())).collect()
}
