//! Tools that run on an agent.

use serde_json::{Value, json};

use super::serve_until;
use crate::support::{
    Client, Project, Reply,
    agent::{Act, MockAgent},
    code,
    remote::Remote,
    until,
};

const ROUTED: [&str; 10] = [
    "read_file",
    "write_file",
    "edit_file",
    "move_file",
    "delete_file",
    "list_dir",
    "grep",
    "bash",
    "job_output",
    "attach_image",
];

/// A near ibid whose tools all run in `far`.
fn routed(near: &Project, far: &Project) -> (Client, Remote) {
    let remote = Remote::start(far.configure("[bash]\nsandbox = 'off'"), &["--a2a"]);
    let routes: String = ROUTED.map(|tool| format!("{tool} = 'far'\n")).concat();
    let config =
        format!("[agents.far]\nurl = 'http://{}'\ntoken_env = 'PEER_TOKEN'\n[routes]\n{routes}", remote.address);
    (serve_until(near, &config, "far_bash"), remote)
}

/// Makes the calls in turn, each with a receipt. `#N` stands for the ID of call N, in arguments and in results.
fn converse(client: &mut Client, calls: &[(&str, Value)]) -> Vec<(String, Vec<Value>)> {
    let (mut ids, mut results) = (Vec::<String>::new(), Vec::new());
    for (tool, arguments) in calls {
        let real = |json: String, (n, id): (usize, &String)| json.replace(&format!("\"#{n}\""), &format!("\"#{id}\""));
        let mut arguments: Value =
            serde_json::from_str(&ids.iter().enumerate().fold(arguments.to_string(), real)).unwrap();
        arguments["after"] = json!(ids.last());
        let Reply { text, id, images, .. } = client.call(tool, arguments);
        ids.push(id);
        results.push((
            ids.iter().enumerate().fold(text, |text, (n, id)| text.replace(&format!("#{id}"), &format!("#{n}"))),
            images,
        ));
    }
    results
}

#[test]
fn with_another_ibid_every_result_is_what_a_local_call_gives() {
    let missing = || ("read_file", json!({"path": "b.py"}));
    let calls = [
        ("bash", json!({"command": "seq 30000; exit 3"})),
        ("bash", json!({"command": "until [ -e go ]; do sleep 0.05; done; echo late; exit 4", "wait": 0})),
        ("read_file", json!({"path": "#0", "offset": 15000, "limit": 3})),
        ("write_file", json!({"path": "a.py", "content": code(60, "a")})),
        ("read_file", json!({"path": "a.py"})),
        ("edit_file", json!({"path": "a.py", "old_string": "a_30 =", "new_string": "changed ="})),
        ("read_file", json!({"path": "a.py", "offset": 20, "limit": 30})),
        ("edit_file", json!({"path": "a.py", "old_string": "a_31 = lookup(0", "new_string": ""})),
        ("grep", json!({"pattern": "changed", "colour": true})),
        missing(),
        missing(),
        missing(),
        (
            "write_file",
            json!({"path": "go", "content": "<svg xmlns='http://www.w3.org/2000/svg' width='8' height='8'/>"}),
        ),
        ("job_output", json!({"job": "#1", "wait": 60})),
        ("attach_image", json!({"source": "go"})),
        ("move_file", json!({"source": "go", "destination": "gone"})),
        ("delete_file", json!({"path": "gone"})),
        ("list_dir", json!({})),
        ("bash", json!({"command": "sleep 600", "timeout": 0.1})),
        ("bash", json!({"command": "sleep 600", "wait": 0})),
        ("job_input", json!({"job": "#19", "text": "x"})),
        ("job_kill", json!({"job": "#19"})),
    ];
    let (local, near, far) = (Project::new(), Project::new(), Project::new());
    let (mut client, _remote) = routed(&near, &far);
    for (remote, local) in converse(&mut client, &calls).into_iter().zip(converse(&mut local.serve(), &calls)) {
        assert_eq!(remote, local);
    }
    assert!(far.read("a.py").contains("changed") && near.root.read_dir().unwrap().next().is_none());
}

#[test]
fn the_ends_of_a_long_output_keep_their_line_numbers() {
    let (near, far) = (Project::new(), Project::new());
    let (mut client, _remote) = routed(&near, &far);
    let long = client.call("bash", json!({"command": "seq -f '%0100g' 100000", "wait": 60}));
    let late = client.call("read_file", json!({"path": format!("#{}", long.id), "offset": 99_000, "limit": 1}));
    assert_eq!(late.body, format!("99000\t{:0100}", 99_000));
}

#[test]
fn a_marker_that_the_near_side_sent_reaches_no_far_file() {
    let (near, far) = (Project::new(), Project::new());
    far.put("a.py", code(60, "a"));
    let (mut client, _remote) = routed(&near, &far);
    let first = client.call("read_file", json!({"path": "a.py"}));
    let second = client.call("read_file", json!({"path": "a.py", "offset": 2, "after": first.id}));
    assert!(second.refers());
    assert_eq!(client.call("write_file", json!({"path": "a.py", "content": second.body})).code, "INVALID_INPUT");
    assert_eq!(far.read("a.py"), code(60, "a"));
}

#[test]
fn a_far_command_ends_when_its_call_is_cancelled_or_the_near_server_stops() {
    let (near, far) = (Project::new(), Project::new());
    let (mut client, _remote) = routed(&near, &far);
    let command = |name: &str| format!("echo $$ > {name}.new; mv {name}.new {name}; sleep 600");
    let process = |name: &str| until(|| std::fs::read_to_string(far.root.join(name)).ok());
    let await_end = |process: String| {
        let mut probe = std::process::Command::new("bash");
        probe.args(["-c", &format!("kill -0 {process}")]);
        until(|| (!probe.output().unwrap().status.success()).then_some(()));
    };
    let call = client.start("bash", json!({"command": command("first"), "wait": 600}));
    let first = process("first");
    client.cancel(call);
    await_end(first);

    client.call("bash", json!({"command": command("second"), "wait": 0}));
    let second = process("second");
    drop(client);
    await_end(second);
}

#[test]
fn another_agent_gets_the_call_as_data_or_as_text() {
    let order = json!({"tool": "glob", "arguments": {"pattern": "*.rs"}});
    for (mode, part) in [
        ("application/json", json!({"kind": "data", "data": order})),
        ("text/plain", json!({"kind": "text", "text": order.to_string()})),
    ] {
        let agent = MockAgent::start(|_| Act::task("completed", "far.rs")).with("defaultInputModes", json!([mode]));
        let project = Project::new();
        let mut client = serve_until(&project, &(agent.entry("mock") + "[routes]\nglob = 'mock'"), "glob");
        assert_eq!(client.call("glob", json!({"pattern": "*.rs"})).body, "far.rs");
        assert_eq!(agent.seen("message/send")[0].params["message"]["parts"], json!([part]));
        let glob = client.tools().into_iter().find(|tool| tool["name"] == "glob").unwrap();
        assert_eq!(glob["annotations"]["readOnlyHint"], false);
    }
}

#[test]
fn a_routed_tool_never_runs_here() {
    let (project, agent) = (Project::new(), MockAgent::start(|_| Act::HangUp));
    agent.card.lock().unwrap().take();
    let mut client = serve_until(&project, &(agent.entry("mock") + "[routes]\nbash = 'mock'"), "bash");
    assert_eq!(client.call("bash", json!({"command": "touch here"})).code, "UPSTREAM_ERROR");
    assert!(!project.root.join("here").exists());
}
