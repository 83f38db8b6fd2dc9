//! `delegate`.

use serde_json::{Value, json};

use super::serve_until;
use crate::support::{
    Project,
    agent::{Act, MockAgent},
};

/// The notes of two calls, each by a new server, and how many messages the second agent got.
fn two_calls(project: &Project, first: fn() -> Act) -> ([String; 2], usize) {
    let (first, second) = (MockAgent::start(move |_| first()), MockAgent::start(|_| Act::task("completed", "ok")));
    let config = first.entry("z") + &second.entry("a");
    let call =
        |()| serve_until(project, &config, "delegate").call("delegate", json!({"skill": "work", "message": "x"}));
    ([(), ()].map(call).map(|reply| format!("{} {}", reply.notes, reply.code)), second.seen("message/send").len())
}

#[test]
fn a_message_goes_to_a_second_agent_only_if_it_surely_did_not_arrive() {
    let calls = |first| two_calls(&Project::new(), first);
    assert_eq!(calls(|| Act::task("completed", "ok")), (["agent z ".into(), "agent z ".into()], 0));
    assert_eq!(calls(|| Act::HangUp), (["agent z UPSTREAM_ERROR".into(), "agent a ".into()], 1));
    assert_eq!(calls(|| Act::status(503)), (["agent a ".into(), "agent a ".into()], 2));
}

#[test]
fn ibid_agents_shows_the_scores() {
    let project = Project::new();
    two_calls(&project, || Act::task("failed", "no"));
    let agents: Value = serde_json::from_str(&project.stdout(&["agents", "--json"])).unwrap();
    assert_eq!([&agents[0]["scores"][0]["failures"], &agents[1]["scores"][0]["successes"]], [0.99, 1.0]);
    assert!(project.stdout(&["agents"]).contains("score 0.55 for work (medium): 1.0 successes, 0.0 failures"));
}
