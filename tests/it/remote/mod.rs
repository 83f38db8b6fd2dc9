//! `ibid serve --http`.

mod access;
#[cfg(unix)]
mod calls;
mod limits;
mod oauth;
mod transports;

use serde_json::{Value, json};

use crate::support::{
    Project,
    remote::{Remote, Transport},
};

/// Commands run without a sandbox, which not every machine can give.
fn project(settings: &str) -> Project {
    let project = Project::new();
    project.configure(&format!("{settings}\n[bash]\nsandbox = 'off'"));
    project
}

fn new_token(project: &Project, arguments: &[&str]) -> String {
    project.stdout(&[&["token", "create"], arguments].concat()).trim().to_owned()
}

fn call_message(tool: &str, arguments: Value) -> Value {
    json!({"id": 99, "method": "tools/call", "params": {"name": tool, "arguments": arguments}})
}

/// The status of a harmless call with this token.
fn status_with(remote: &Remote, token: &str) -> u16 {
    remote.connect(Transport::Stateless, token).post(call_message("list_dir", json!({}))).status()
}
