//! A scripted A2A 0.3 agent on loopback, with one skill, `work`.

use std::{
    collections::HashMap,
    io::{self, BufRead as _, BufReader, Read as _, Write as _},
    net::{TcpListener, TcpStream},
    sync::{Arc, Mutex},
};

use serde_json::{Value, json};

pub struct MockAgent {
    pub url: String,
    /// While it is null, the agent has none.
    pub card: Arc<Mutex<Value>>,
    requests: Arc<Mutex<Vec<Seen>>>,
}

/// A JSON-RPC request.
#[derive(Clone, Debug)]
pub struct Seen {
    pub method: String,
    pub params: Value,
    /// By lower-case name.
    pub headers: HashMap<String, String>,
    /// How many requests of this method came before.
    pub number: usize,
}

pub enum Act {
    Result(Value),
    Error(i64),
    /// A status, header lines, and a body.
    Http(u16, String, String),
    /// Results as server-sent events, after which the connection drops.
    Stream(Vec<Value>),
    HangUp,
}

impl Act {
    /// The task `t` in this state, with `words` as its status message.
    pub fn task(state: &str, words: &str) -> Self {
        Self::Result(task(state, words, json!([])))
    }

    pub fn status(status: u16) -> Self {
        Self::Http(status, String::new(), String::new())
    }
}

/// The task `t` with one artifact, `a`, of these parts.
pub fn task(state: &str, words: &str, parts: Value) -> Value {
    let message =
        json!({"kind": "message", "role": "agent", "messageId": "m", "parts": [{"kind": "text", "text": words}]});
    let status = json!({"state": state, "message": Some(message).filter(|_| !words.is_empty())});
    let artifacts = Vec::from_iter((parts != json!([])).then(|| json!({"artifactId": "a", "parts": parts})));
    json!({"kind": "task", "id": "t", "contextId": "c", "status": status, "artifacts": artifacts})
}

impl MockAgent {
    pub fn start(script: impl Fn(&Seen) -> Act + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let card =
            json!({"name": "Mock", "url": format!("{url}/rpc"), "skills": [{"id": "work", "description": "Works."}]});
        let agent = Self { url, card: Arc::new(Mutex::new(card)), requests: Arc::default() };
        let shared = Arc::new((agent.card.clone(), agent.requests.clone(), script));
        std::thread::spawn(move || {
            for connection in listener.incoming().flatten() {
                let shared = shared.clone();
                std::thread::spawn(move || serve(&connection, &shared.0, &shared.1, &shared.2));
            }
        });
        agent
    }

    /// Sets a member of the card.
    pub fn with(self, member: &str, value: Value) -> Self {
        self.card.lock().unwrap()[member] = value;
        self
    }

    /// Its table in the configuration.
    pub fn entry(&self, name: &str) -> String {
        format!("[agents.{name}]\nurl = \"{}\"\n", self.url)
    }

    pub fn seen(&self, method: &str) -> Vec<Seen> {
        self.requests.lock().unwrap().iter().filter(|seen| seen.method == method).cloned().collect()
    }
}

fn serve(
    mut out: &TcpStream,
    card: &Mutex<Value>,
    log: &Mutex<Vec<Seen>>,
    script: impl Fn(&Seen) -> Act,
) -> io::Result<()> {
    let mut reader = BufReader::new(out);
    loop {
        let head: Vec<String> =
            (&mut reader).lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
        let Some((first, fields)) = head.split_first() else { return Ok(()) };
        let fields = fields.iter().filter_map(|line| line.split_once(": "));
        let headers: HashMap<String, String> =
            fields.map(|(name, value)| (name.to_lowercase(), value.into())).collect();
        let mut body = vec![0; headers.get("content-length").map_or(0, |length| length.parse().unwrap())];
        reader.read_exact(&mut body)?;
        let act = if first.starts_with("GET") {
            let card = card.lock().unwrap();
            // Only the older name is served, so that every test also finds the card there.
            let is_there = first.starts_with("GET /.well-known/agent.json") && !card.is_null();
            Act::Http(if is_there { 200 } else { 404 }, String::new(), card.to_string())
        } else {
            script(&record(log, serde_json::from_slice(&body)?, headers))
        };
        let envelope = |name: &str, content| json!({"jsonrpc": "2.0", "id": 1, name: content}).to_string();
        let (status, fields, body) = match act {
            Act::Result(result) => (200, String::new(), envelope("result", result)),
            Act::Error(code) => (200, String::new(), envelope("error", json!({"code": code, "message": "no"}))),
            Act::Http(status, fields, body) => (status, fields, body),
            Act::Stream(events) => {
                let frame = |event| format!("data: {}\n\n", envelope("result", event));
                let frames: String = events.into_iter().map(frame).collect();
                return write!(out, "HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\n\r\n{frames}");
            }
            Act::HangUp => return Ok(()),
        };
        out.write_all(
            format!("HTTP/1.1 {status} -\r\n{fields}Content-Length: {}\r\n\r\n{body}", body.len()).as_bytes(),
        )?;
    }
}

fn record(log: &Mutex<Vec<Seen>>, mut request: Value, headers: HashMap<String, String>) -> Seen {
    let (mut log, method) = (log.lock().unwrap(), request["method"].as_str().unwrap().to_owned());
    let number = log.iter().filter(|earlier| earlier.method == method).count();
    log.push_mut(Seen { method, params: request["params"].take(), headers, number }).clone()
}
