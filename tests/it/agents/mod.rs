//! The A2A bridge, against scripted agents and against ibid itself. `.ci/peers/a2a.sh` adds the official SDK.

mod cards;
mod delegation;
mod failures;
mod routes;
mod server;
mod tasks;

use serde_json::json;

use crate::support::{Client, Hello, Project, Reply, agent::MockAgent, remote::TOKEN, until};

/// A server with this configuration, once it offers `tool`. `PEER_TOKEN` holds [`TOKEN`].
fn serve_until(project: &Project, config: &str, tool: &str) -> Client {
    let mut command = project.configure(config).command(&["serve"]);
    command.env("PEER_TOKEN", TOKEN);
    let mut client = Client::connect(command, Hello::default());
    until(|| client.tools().into_iter().find(|offered| offered["name"] == tool));
    client
}

/// A server on which `agent` is named `mock`.
fn serve(project: &Project, agent: &MockAgent) -> Client {
    serve_until(project, &agent.entry("mock"), "mock_work")
}

fn work(client: &mut Client) -> Reply {
    client.call("mock_work", json!({"message": "go", "wait": 60}))
}

/// Starts a task that goes on, and gives its job once the agent has named it.
fn start_job(client: &mut Client, agent: &MockAgent) -> String {
    let polls = agent.seen("tasks/get").len();
    let started = client.call("mock_work", json!({"message": "go", "wait": 0}));
    assert_eq!(started.notes, "running");
    until(|| agent.seen("tasks/get").into_iter().nth(polls));
    started.id
}
