//! `[[hooks]]`: the user's commands around calls.

use serde_json::{Value, json};

use crate::support::{Project, code};

fn hook(event: &str, tool: &str, command: &str) -> String {
    format!("[[hooks]]\nevent = {event:?}\ntool = {tool:?}\ncommand = {command:?}\n")
}

fn printing(event: &str, tool: &str, reply: Value) -> String {
    hook(event, tool, &format!("echo '{reply}'"))
}

#[test]
fn each_event_reaches_its_hook_on_standard_input() {
    let project = Project::new();
    let events = ["session_start", "pre_tool", "post_tool", "error", "session_end"];
    let mut client = project.configure(&events.map(|event| hook(event, "*", "cat >> seen")).concat()).serve();
    client.call("bash", json!({"cmd": "echo '$(touch ran)'; exit 3"}));
    client.call("read_file", json!({"path": "absent"}));
    drop(client);
    let seen = std::fs::read_to_string(project.home.join("ibid/seen")).unwrap();
    let seen: Vec<Value> = seen.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let order: Vec<_> = seen.iter().map(|input| &input["event"]).collect();
    assert_eq!(order, ["session_start", "pre_tool", "post_tool", "pre_tool", "error", "session_end"]);
    let expected = json!({
        "event": "post_tool", "tool": "bash", "arguments": {"command": "echo '$(touch ran)'; exit 3"},
        "result": "$(touch ran)\n", "exit_code": 3, "root": project.root, "principal": "local",
    });
    assert_eq!(seen[2], expected);
    assert!(seen[4]["result"].as_str().unwrap().starts_with("NOT_FOUND: "));
}

#[test]
fn a_guard_that_denies_or_breaks_stops_the_call() {
    for (command, words) in [
        (r#"echo '{"decision": "deny", "reason": "keep it"}'"#, "keep it"),
        (r#"echo '{"decision": "block"}'"#, "no valid reply"),
        (r#"echo '{"arguments": {}}'"#, "`path` is missing"),
        ("echo fine", "no valid reply"),
        ("echo why >&2; exit 2", "exit 2: why"),
    ] {
        let project = Project::new();
        let file = project.put("a", "");
        let reply = project
            .configure(&hook("pre_tool", "delete_file", command))
            .serve()
            .call("delete_file", json!({"path": "a"}));
        assert!(reply.code == "PERMISSION_DENIED" && reply.body.contains(words) && file.exists(), "{}", reply.text);
    }
}

#[test]
fn the_policy_judges_what_the_hooks_leave() {
    let project = Project::new();
    let rewrite = printing("pre_tool", "bash", json!({"arguments": {"cmd": "touch a"}}));
    project.configure(&(rewrite + "[[policy]]\ntool = 'bash'\nmatch = 'touch *'\naction = 'deny'"));
    let reply = project.serve().call("bash", json!({"command": "true"}));
    assert_eq!((&*reply.code, &*reply.notes), ("PERMISSION_DENIED", "a hook changed command"));
}

#[test]
fn no_marker_points_at_content_that_a_hook_put_in() {
    let project = Project::new();
    project.configure(&printing(
        "pre_tool",
        "write_file",
        json!({"arguments": {"path": "a", "content": code(30, "x")}}),
    ));
    let client = &mut project.serve();
    let written = client.call("write_file", json!({"path": "a", "content": "other"})).ok();
    let read = client.call("read_file", json!({"path": "a", "after": written.id}));
    assert!(!read.refers() && read.lines().len() == 30, "{}", read.text);
}

#[test]
fn context_joins_the_trailer_and_a_late_failure_changes_nothing() {
    let project = Project::new();
    let hooks = [
        printing("session_start", "*", json!({"context": "hello"})),
        hook("post_tool", "bash", "exit 1"),
        printing("post_tool", "bash", json!({"context": "mind\nthe tests"})),
    ];
    let client = &mut project.configure(&hooks.concat()).serve();
    for notes in ["hello; mind the tests", "mind the tests"] {
        assert_eq!(client.call("bash", json!({"command": "true"})).ok().notes, notes);
    }
}
