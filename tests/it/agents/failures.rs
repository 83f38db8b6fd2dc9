//! Errors, retries and credentials.

use serde_json::json;

use super::{TOKEN, serve, serve_until, work};
use crate::support::{
    Project,
    agent::{Act, MockAgent, task},
};

#[test]
fn a_message_is_sent_again_only_if_it_surely_did_not_run() {
    let cases: [(fn() -> Act, _, _, _); _] = [
        (|| Act::status(503), "UPSTREAM_ERROR", true, 3),
        (|| Act::Http(429, "Retry-After: 0\r\n".into(), String::new()), "RATE_LIMITED", true, 3),
        (|| Act::Http(429, "Retry-After: 3600\r\n".into(), String::new()), "RATE_LIMITED", true, 1),
        (|| Act::status(502), "UPSTREAM_ERROR", false, 1),
        (|| Act::HangUp, "UPSTREAM_ERROR", false, 1),
        (|| Act::Http(200, String::new(), "<html>".into()), "UPSTREAM_ERROR", false, 1),
        (|| Act::Error(-32602), "INVALID_INPUT", false, 1),
        (|| Act::task("rejected", "not mine"), "UPSTREAM_ERROR", false, 1),
    ];
    for (act, code, retryable, sent) in cases {
        let (project, agent) = (Project::new(), MockAgent::start(move |_| act()));
        let response =
            serve(&project, &agent).request("tools/call", json!({"name": "mock_work", "arguments": {"message": "x"}}));
        let error = &response["result"]["_meta"]["ibid/error"];
        assert!(error["code"] == code && error["retryable"] == retryable, "{error}");
        assert_eq!(agent.seen("message/send").len(), sent, "{error}");
    }
}

#[test]
fn a_failed_poll_is_tried_again_and_a_forgotten_task_is_an_error() {
    let agent = MockAgent::start(|seen| match (&*seen.method, seen.number) {
        ("message/send", _) => Act::task("working", ""),
        (_, 0) => Act::HangUp,
        (_, 1) => Act::Result(task("failed", "The disk is full\n  at line 7", json!([{"text": "half of it"}]))),
        _ => Act::Error(-32001),
    });
    let project = Project::new();
    let mut client = serve(&project, &agent);
    assert_eq!(work(&mut client).body, "UPSTREAM_ERROR: agent mock failed: The disk is full.\n  at line 7\nhalf of it");
    assert!(work(&mut client).body.contains("lost track of the task"));
}

#[test]
fn an_agent_that_keeps_failing_is_left_alone() {
    let (project, agent) = (Project::new(), MockAgent::start(|_| Act::status(500)));
    let mut client = serve(&project, &agent);
    let last = (0..6).map(|_| work(&mut client)).last().unwrap();
    assert!(last.body.contains("left alone after 5 failures"), "{}", last.text);
    assert_eq!(agent.seen("message/send").len(), 5);
}

#[test]
fn a_token_goes_in_its_header_and_never_to_the_model() {
    let agent =
        MockAgent::start(|seen| Act::Http(401, String::new(), format!("bad key {:?}", seen.headers.get("x-key"))));
    let (project, config) =
        (Project::new(), agent.entry("mock") + "token_env = 'PEER_TOKEN'\napi_key_header = 'X-Key'");
    let reply = work(&mut serve_until(&project, &config, "mock_work"));
    assert!(reply.code == "AUTH_FAILED" && reply.body.contains("PEER_TOKEN") && !reply.text.contains(TOKEN));
    let headers = agent.seen("message/send").remove(0).headers;
    assert!(headers["x-key"] == TOKEN && !headers.contains_key("authorization"));

    let reply = work(&mut serve_until(&project, &(agent.entry("mock") + "token_env = 'UNSET'"), "mock_work"));
    assert!(reply.body.contains("UNSET is not set") && agent.seen("message/send").len() == 1, "{}", reply.text);
}

#[test]
fn a_token_follows_neither_a_card_nor_a_redirect_to_another_host() {
    let other = MockAgent::start(|_| Act::task("completed", "ok"));
    let elsewhere = other.url.replace("127.0.0.1", "localhost");
    let location = format!("Location: {elsewhere}\r\n");
    let redirecting = MockAgent::start(move |_| Act::Http(307, location.clone(), String::new()));
    let pointing = MockAgent::start(|_| Act::HangUp).with("url", elsewhere.into());
    let call = |agent: &MockAgent, more: &str| {
        let config = format!("{}token_env = 'PEER_TOKEN'\n{more}", agent.entry("mock"));
        work(&mut serve_until(&Project::new(), &config, "mock_work")).code
    };
    assert_eq!([call(&redirecting, ""), call(&pointing, "")], ["UPSTREAM_ERROR", ""]);
    call(&pointing, "credential_hosts = ['localhost']");
    let shown = other.seen("message/send").into_iter().map(|mut seen| seen.headers.remove("authorization"));
    assert_eq!(shown.collect::<Vec<_>>(), [None, Some(format!("Bearer {TOKEN}"))]);
}
