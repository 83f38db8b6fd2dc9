//! The few words that follow a failure.

use std::{
    io::{BufRead as _, BufReader, Write as _},
    net::TcpListener,
};

use serde_json::json;

use crate::support::Project;

#[test]
fn the_third_identical_failure_in_a_row_is_pointed_out() {
    let project = Project::new();
    let client = &mut project.serve();
    for (tool, arguments) in
        [("read_file", json!({"path": "absent"})), ("glob", json!({})), ("bash", json!({"command": "false"}))]
    {
        let mut is_advised = |chat: &str| {
            let mut arguments = arguments.clone();
            arguments["_conversation"] = chat.into();
            client.call(tool, arguments).notes.contains("in a row; try another approach")
        };
        assert_eq!(["a", "a", "b", "a#2", "a"].map(&mut is_advised), [false, false, false, true, true], "{tool}");
    }
}

#[test]
fn a_success_or_another_failure_ends_the_streak() {
    let project = Project::new();
    project.put("there", "x");
    let client = &mut project.serve();
    for path in ["absent", "absent", "there", "absent", "absent", "missing", "absent"] {
        assert_eq!(client.call("read_file", json!({"path": path})).notes, "");
    }
}

#[test]
fn a_missing_program_is_named() {
    let reply = Project::new().serve().call("bash", json!({"command": "no-such-program a"}));
    assert_eq!(reply.notes, "exit 127; install no-such-program or use another command");
}

#[test]
fn after_enough_empty_results_one_call_gets_advice_instead() {
    let project = Project::new();
    project.put("a", "word\n");
    let client = &mut project.configure("[tools.grep]\nfail_fast_after = 2").serve();
    let codes =
        ["x", "word", "x", "y", "word", "word"].map(|pattern| client.call("grep", json!({"pattern": pattern})).code);
    assert_eq!(codes, ["", "", "", "", "RATE_LIMITED", ""]);
}

#[test]
fn a_repeated_denial_is_not_answered_with_a_way_around_it() {
    let project = Project::new();
    let client = &mut project.serve();
    let notes = [(); 3].map(|()| client.call("read_file", json!({"path": "../a"})).notes);
    assert_eq!(notes, ["", "", "same denial 3 times in a row; change approach: go on without it, or ask the user"]);
}

#[test]
fn a_program_that_sh_misses_is_named_too() {
    let reply = Project::new().serve().call("bash", json!({"command": "sh -c no-such-program"}));
    assert_eq!(reply.notes, "exit 127; install no-such-program or use another command");
}

#[test]
fn only_a_download_that_may_work_later_is_called_transient() {
    let (project, site) = (Project::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let client = &mut project.configure("[images]\nallow_hosts = ['127.0.0.1']").serve();
    for (status, notes) in [(503, "may be transient; try again shortly"), (403, "")] {
        let call = client.start("attach_image", json!({"source": format!("http://{}/", site.local_addr().unwrap())}));
        let mut connection = site.accept().unwrap().0;
        BufReader::new(&connection).lines().find(|line| line.as_ref().unwrap().is_empty());
        write!(connection, "HTTP/1.1 {status} -\r\nContent-Length: 0\r\n\r\n").unwrap();
        assert_eq!(client.finish(call).notes, notes);
    }
}
