//! Who gets in, and what they cannot see of each other.

use serde_json::json;

use super::{new_token, project, status_with};
use crate::support::remote::{Remote, TOKEN, TRANSPORTS, Transport};

#[test]
fn only_health_and_the_well_known_documents_are_open() {
    let project = project("");
    let remote = Remote::start(&project, &[]);
    for request in
        ["POST /mcp", "GET /mcp", "DELETE /mcp", "PUT /mcp", "GET /sse", "POST /messages", "GET /metrics", "GET /"]
    {
        for token in ["", "wrong", &TOKEN[1..], "ibid_../config_x"] {
            let mut response = remote.send(request, token, &[], b"");
            assert_eq!(response.status(), 401, "{request} with {token:?}");
            assert!(response.header("WWW-Authenticate").starts_with("Bearer "));
        }
    }
    let status = |request: &str, token| remote.send(request, token, &[], b"").status();
    assert_eq!(status(&format!("GET /metrics?access_token={TOKEN}"), ""), 401);
    assert_eq!([status("GET /healthz", ""), status("GET /.well-known/x", ""), status("GET /", TOKEN)], [200, 404, 404]);
    assert_eq!(remote.send("GET /metrics", "", &[("Authorization", &format!("bearer  {TOKEN}"))], b"").status(), 200);
}

#[test]
fn a_foreign_host_or_origin_is_refused_and_a_listed_one_is_not() {
    let project = project("[http]\nallowed_hosts = ['ibid.example']\nallowed_origins = ['https://app.example']");
    let remote = Remote::start(&project, &[]);
    for request in ["GET /metrics", "GET /sse", "GET /healthz"] {
        let status = |header| remote.send(request, TOKEN, &[header], b"").status();
        assert_eq!([("Host", "other.example"), ("Origin", "https://other.example")].map(status), [403, 403]);
        assert_eq!([("Host", "ibid.example"), ("Origin", "https://app.example")].map(status), [200, 200]);
    }
    let asked = [("Origin", "https://app.example"), ("Access-Control-Request-Headers", "authorization")];
    let mut preflight = remote.send("OPTIONS /mcp", "", &asked, b"");
    assert_eq!(preflight.header("Access-Control-Allow-Origin"), "https://app.example");
    assert_eq!((preflight.status(), preflight.header("Access-Control-Allow-Headers")), (204, "authorization".into()));
}

#[test]
fn with_no_token_set_up_one_is_made_and_shown_once() {
    let project = project("");
    let start = || Remote::spawn(project.command(&["serve", "--http", "0"]).env("IBID_TOKEN", " "));
    let log = start().log();
    let token = log.lines().find(|line| line.starts_with("ibid_")).unwrap();
    let remote = start();
    assert_eq!(remote.log(), format!("listening on http://{}\n", remote.address));
    assert_eq!([status_with(&remote, token), status_with(&remote, "")], [200, 401]);
}

#[test]
fn a_running_server_obeys_the_token_commands() {
    let project = project("");
    let remote = Remote::start(&project, &[]);
    let token = new_token(&project, &["ci", "--profile", "read-only"]);
    let mut peer = remote.connect(Transport::Sse, &token);
    let (listed, secret) = (project.stdout(&["token", "list"]), token.rsplit('_').next().unwrap());
    assert!(listed.starts_with("ci  read-only  20") && !listed.contains(secret), "{listed}");
    assert!(!std::fs::read_to_string(project.home.join("ibid/tokens/ci.json")).unwrap().contains(secret));

    for (arguments, words) in [
        (&["token", "create", "ci"][..], "already"),
        (&["token", "create", "new", "--profile", "typo"], "no profile `typo`"),
        (&["token", "revoke", "new"], "no token `new`"),
    ] {
        let output = project.run(arguments);
        assert_eq!((output.status.code(), output.stdout.len()), (Some(1), 0));
        assert!(String::from_utf8_lossy(&output.stderr).contains(words), "{output:?}");
    }

    project.stdout(&["token", "revoke", "ci"]);
    assert_eq!([status_with(&remote, &new_token(&project, &["ci"])), status_with(&remote, &token)], [200, 401]);
    assert_eq!(peer.http.event(), None);
}

#[test]
fn a_profile_of_a_token_only_narrows_that_of_the_server() {
    let project = project("[profiles.notes]\ntools = ['read_file', 'write_file']");
    let remote = Remote::start(&project, &["--profile", "notes"]);
    for (profile, tools) in [("full", &["read_file", "write_file"][..]), ("read-only", &["read_file"])] {
        let token = new_token(&project, &[profile, "--profile", profile]);
        for transport in TRANSPORTS {
            let mut peer = remote.connect(transport, &token);
            let listed = peer.request("tools/list", json!({}));
            let listed: Vec<_> =
                listed["result"]["tools"].as_array().unwrap().iter().map(|tool| &tool["name"]).collect();
            assert_eq!(listed, tools, "{transport:?}");
            let written = peer.call("write_file", json!({"path": profile, "content": "x"}));
            assert_eq!(written.code.is_empty(), profile == "full", "{}", written.text);
        }
    }
}

#[test]
#[cfg(unix)]
fn principals_share_nothing() {
    let project = project("");
    project.put("a.py", crate::support::code(100, "a"));
    // A token's name cannot make it another principal.
    let (remote, other) = (Remote::start(&project, &[]), new_token(&project, &["IBID_TOKEN"]));
    let (mut mine, mut theirs) =
        (remote.connect(Transport::Stateless, TOKEN), remote.connect(Transport::Stateless, &other));
    let no_calls = theirs.call("get_stats", json!({})).ok();
    let read = mine.call("read_file", json!({"path": "a.py", "_conversation": "chat"})).ok();
    let job = mine.call("bash", json!({"command": "sleep 600", "wait": 0})).ok();

    let fresh = remote.connect(Transport::Stateless, &new_token(&project, &["third"])).call("get_stats", json!({}));
    assert_eq!(fresh.body, no_calls.body);
    assert!(!theirs.call("read_file", json!({"path": "a.py", "_conversation": "chat"})).refers());
    assert!(!theirs.call("read_file", json!({"path": "a.py", "limit": 50, "after": read.id})).refers());
    assert_eq!(theirs.call("read_file", json!({"path": format!("#{}", read.id)})).code, "NOT_FOUND");
    assert_eq!(theirs.call("job_kill", json!({"job": job.id})).code, "NOT_FOUND");
    assert!(!theirs.call("job_output", json!({})).text.contains("sleep"));
    mine.call("job_kill", json!({"job": job.id})).ok();
}

#[test]
#[cfg(unix)]
fn no_token_reaches_a_log_or_a_command() {
    let project = project("");
    let named = new_token(&project, &["ci"]);
    let remote =
        Remote::spawn(project.command(&["serve", "--http", "0"]).env("IBID_TOKEN", TOKEN).env("IBID_LOG", "trace"));
    assert_eq!(status_with(&remote, "a-mistyped-token"), 401);
    for (transport, token) in TRANSPORTS.into_iter().zip([TOKEN, &named, TOKEN]) {
        let variables = remote.connect(transport, token).call("bash", json!({"command": "env", "wait": 600})).body;
        assert!(variables.contains("PATH=") && !variables.contains(TOKEN));
    }
    let log = remote.log();
    assert!(log.contains("TRACE") && [TOKEN, &named, "a-mistyped-token"].iter().all(|token| !log.contains(token)));
}
