//! Markers, and the evidence that allows them.

use serde_json::{Value, json};

use crate::support::{Client, Hello, Project, Reader, Reply, code, until};

fn project() -> Project {
    let project = Project::new();
    project.put("a.py", code(100, "a"));
    project
}

fn read(client: &mut Client, offset: u64, after: Option<&Reply>) -> Reply {
    client.call("read_file", json!({"path": "a.py", "offset": offset, "after": after.map(|reply| &reply.id)})).ok()
}

fn run(client: &mut Client, command: &str, after: Option<&Reply>) -> Reply {
    client.call("bash", json!({"command": command, "after": after.map(|reply| format!("[#{}]", reply.id))}))
}

fn line(number: usize) -> String {
    code(number, "a").lines().last().unwrap().to_owned()
}

#[test]
fn a_repeat_is_one_marker_and_asking_again_brings_the_text_back() {
    let project = project();
    let mut client = project.serve();
    let first = read(&mut client, 1, None);
    let again = read(&mut client, 1, Some(&first));
    assert_eq!(again.body, format!("[same as #{}; if you no longer have it, pass fresh=true]", first.id));
    assert_eq!(read(&mut client, 1, Some(&again)).body, first.body);

    let first = run(&mut client, "cat a.py", None);
    let again = run(&mut client, "cat a.py; exit 3", Some(&first));
    assert_eq!(again.body, format!("[same as #{0}; if you no longer have it, read_file path=#{0}]", first.id));
    assert_eq!(again.notes, "exit 3");
    let recalled = client.call("read_file", json!({"path": format!("#{}", first.id), "after": again.id}));
    assert_eq!(Reader::default().text(&recalled, Some(1)), code(100, "a"));
}

#[test]
fn anchors_stay_beside_new_text_and_around_every_run_in_output() {
    let project = project();
    let mut client = project.serve();
    let first = read(&mut client, 1, None);
    project.put("a.py", code(100, "a").replace("a_52 =", "new\na_52 ="));
    let again = read(&mut client, 1, Some(&first));
    let marker = |range: &str| format!("[same as #{} lines {range}]", first.id);
    assert_eq!(again.lines(), [marker("1-50"), format!("51\t{}", line(51)), "new".into(), line(52), marker("53-100")]);

    let shown = run(&mut client, "sed -n 11,16p a.py; echo; sed -n 21,25p a.py", Some(&again));
    assert_eq!(shown.lines()[..4], [line(11), marker("12-15"), line(16), String::new()]);
    assert_eq!(shown.lines().len(), 9, "three hidden lines are too few");
}

#[test]
fn of_two_sources_the_same_file_wins() {
    let project = project();
    project.put("b.py", code(100, "a"));
    let mut client = project.serve();
    let start = run(&mut client, "true", None);
    let same = read(&mut client, 1, Some(&start));
    let other = client.call("read_file", json!({"path": "b.py", "after": start.id}));
    for offset in [1, 2] {
        assert!(read(&mut client, offset, Some(&other)).body.starts_with(&format!("[same as #{}", same.id)));
    }
}

#[test]
fn a_call_has_seen_only_what_its_receipt_leads_to() {
    let project = project();
    let mut client = project.serve();
    let start = run(&mut client, "true", None);
    let shown = read(&mut client, 1, Some(&start));
    assert!(read(&mut client, 2, Some(&shown)).refers());
    let sub_agent = run(&mut client, "true", None);
    let rewound = run(&mut client, "echo again", Some(&start));
    let unknown = Reply { id: "nonsense".into(), ..start };
    for (offset, after) in (3..).zip([None, Some(&sub_agent), Some(&rewound), Some(&unknown)]) {
        assert!(!read(&mut client, offset, after).refers());
    }
}

#[test]
fn fresh_and_forget_drop_the_past() {
    let project = project();
    let mut client = project.serve();
    let shown = read(&mut client, 1, None);
    let fresh = client.call("glob", json!({"pattern": "*", "fresh": true, "after": shown.id}));
    let shown = read(&mut client, 2, Some(&fresh));
    assert!(!shown.refers());

    assert!(project.command(&["forget"]).current_dir(&project.home).status().unwrap().success());
    assert!(read(&mut client, 3, Some(&shown)).refers(), "that was another workspace");
    let inner = project.put("src/b.py", "").with_file_name("");
    assert!(project.command(&["forget"]).current_dir(inner).status().unwrap().success());
    assert!(!read(&mut client, 4, Some(&shown)).refers());
}

#[test]
fn keys_stand_in_for_receipts_and_never_outvote_them() {
    let project = project();
    let mut client = project.serve();
    let mut offset = 0;
    let mut read = |key: &str, after: Option<&Reply>| {
        offset += 1;
        let after = after.map(|reply| &reply.id);
        client.call("read_file", json!({"path": "a.py", "offset": offset, "_conversation": key, "after": after})).ok()
    };
    let first = read("chat#1", None);
    assert!(read("chat#1", None).refers() && read("chat#2", Some(&first)).refers());
    assert!(!read("chat#3", None).refers() && !read("other#1", Some(&first)).refers());
}

#[test]
fn what_did_not_reach_the_model_is_not_referred_to() {
    let project = project();
    let mut client = project.serve();
    let call = |tool: &str, arguments: Value, call_id: &str| json!({"name": tool, "arguments": arguments, "_meta": {"windowId": "w", "callId": call_id}});
    let slow = call("bash", json!({"command": "cat a.py; touch begun; sleep 600"}), "call_1");
    let cancelled = client.post("tools/call", slow);
    until(|| project.root.join("begun").exists().then_some(()));
    client.cancel(cancelled);
    let mut refers = |offset: u64, call_id| {
        Reply::of(&client.request("tools/call", call("read_file", json!({"path": "a.py", "offset": offset}), call_id)))
            .refers()
    };
    assert!(!refers(1, "exec-1") && !refers(2, "call_2") && refers(3, "call_3"));
    assert!(!refers(4, "exec-2"), "a program cannot expand a marker");
}

#[test]
fn each_mode_trusts_a_connection_as_far_as_it_says() {
    let project = project();
    for (mode, name, whole, part) in [
        ("auto", "claude-code", false, false),
        ("auto", "unknown", true, false),
        ("off", "unknown", false, false),
        ("connection", "claude-code", true, true),
    ] {
        let mut client =
            Client::connect(project.command(&["serve", "--dedup", mode]), Hello { name, ..Hello::default() });
        let first = read(&mut client, 1, None);
        assert_eq!((read(&mut client, 1, None).refers(), read(&mut client, 9, None).refers()), (whole, part), "{mode}");
        run(&mut client, "true", Some(&first));
        assert_eq!(read(&mut client, 1, None).refers(), mode == "connection", "this client does send receipts");
    }
}

#[test]
fn the_window_and_the_memory_limit_forget_the_oldest_first() {
    for setting in ["window_bytes = 20000", "memory_bytes = 150000"] {
        let project = project();
        let mut client = project.configure(&format!("[dedup]\n{setting}")).serve();
        let mut last = read(&mut client, 1, None);
        for name in "bcdefghijk".chars() {
            project.put("other.py", code(100, &name.to_string()));
            last = client.call("read_file", json!({"path": "other.py", "after": last.id}));
        }
        assert!(run(&mut client, "cat other.py", Some(&last)).refers(), "{setting}");
        assert!(!read(&mut client, 1, Some(&last)).refers(), "{setting}");
    }
}

#[test]
fn numbers_that_were_asked_for_are_not_hidden() {
    let project = project();
    let mut client = project.serve();
    let sparse = read(&mut client, 1, None);
    let numbered = client.call("read_file", json!({"path": "a.py", "line_numbers": true, "after": sparse.id}));
    assert_eq!(numbered.lines()[54], format!("55\t{}", line(55)));
    assert!(
        client
            .call("read_file", json!({"path": "a.py", "line_numbers": true, "offset": 5, "after": numbered.id}))
            .refers()
    );
}

#[test]
fn results_and_errors_keep_to_the_hosts_limits() {
    let project = project();
    let mut client = Client::connect(project.command(&["serve"]), Hello { name: "opencode", ..Hello::default() });
    assert!((1900..=2000).contains(&run(&mut client, "seq 5000", None).text.lines().count()));
    let error = project.serve().call("bash", json!({"command": "seq 9000; sleep 600", "timeout": 2}));
    assert!(error.body.starts_with("TIMEOUT: ") && error.body.ends_with("\n9000") && error.text.len() <= 10_000);
}
