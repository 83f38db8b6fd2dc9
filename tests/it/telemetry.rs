//! The ledger over HTTP: spans to a collector, and who may see the dashboard.

use std::{
    io::{BufRead as _, BufReader, Read as _, Write as _},
    net::{TcpListener, TcpStream},
    process::Stdio,
};

use serde_json::{Value, json};

use crate::{ledger::log, support::Project};

fn project_with_collector() -> (Project, TcpListener) {
    let (project, collector) = (Project::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    project.configure(&format!("[telemetry]\notlp_endpoint = \"http://{}\"", collector.local_addr().unwrap()));
    (project, collector)
}

/// Takes one request, and returns its first span.
fn next_span(collector: &TcpListener) -> Value {
    let mut request = BufReader::new(collector.accept().unwrap().0);
    let head = Vec::from_iter(request.by_ref().lines().map(Result::unwrap).take_while(|line| !line.is_empty()));
    assert_eq!(head[0], "POST /v1/traces HTTP/1.1");
    let mut body: Value = serde_json::Deserializer::from_reader(&mut request).into_iter().next().unwrap().unwrap();
    request.get_mut().write_all(b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n").unwrap();
    body["resourceSpans"][0]["scopeSpans"][0]["spans"][0].take()
}

#[test]
fn a_span_joins_the_callers_trace_and_is_the_commands_parent() {
    let (project, collector) = project_with_collector();
    let (trace, parent) = ("0af7651916cd43dd8448eb211c80319c", "b7ad6b7169203331");
    let mut client = project.serve();
    let (arguments, meta) =
        (json!({"command": "echo $TRACEPARENT"}), json!({"traceparent": format!("00-{trace}-{parent}-01")}));
    let request = client.post("tools/call", json!({"name": "bash", "arguments": arguments, "_meta": meta}));
    let passed_on = client.finish(request).ok().body;
    let span = next_span(&collector);
    assert_eq!([&span["name"], &span["traceId"], &span["parentSpanId"]], ["tools/call bash", trace, parent]);
    assert_eq!(passed_on, format!("00-{trace}-{}-01", span["spanId"].as_str().unwrap()));

    client.call("read_file", json!({"path": "walrus"}));
    let span = next_span(&collector);
    assert_eq!(span["status"], json!({"code": 2, "message": "NOT_FOUND"}));
    assert!(span["traceId"] != trace && !span.to_string().contains("walrus"));
}

#[test]
fn a_collector_that_never_answers_holds_up_no_record() {
    let (project, _silent) = project_with_collector();
    let mut client = project.serve();
    for n in 0..30 {
        client.call("write_file", json!({"path": "a", "content": n.to_string()})).ok();
    }
    assert_eq!(log(&project, &[]).len(), 30);
}

#[test]
fn the_dashboard_shows_nothing_without_its_token() {
    let project = Project::new();
    project.serve().call("write_file", json!({"path": "walrus", "content": ""})).ok();
    let mut dashboard = project.command(&["dashboard"]).stderr(Stdio::piped()).spawn().unwrap();
    let line = BufReader::new(dashboard.stderr.take().unwrap()).lines().next().unwrap().unwrap();
    let (address, token) = line.strip_prefix("listening on http://").unwrap().split_once("/?token=").unwrap();
    let get = |path: &str, token: &str| {
        let mut stream = TcpStream::connect(address).unwrap();
        stream.write_all(format!("GET {path} HTTP/1.0\r\nAuthorization: Bearer {token}\r\n\r\n").as_bytes()).unwrap();
        std::io::read_to_string(stream).unwrap()
    };
    let paths = ["/", "/api/overview?sessions=1", "/api/timeline?from=0&step=1", "/api/calls?session=a&limit=1"];
    let answers = paths.map(|path| [get(path, token), get(path, ""), get(path, &token[1..])]);
    dashboard.kill().and_then(|()| dashboard.wait()).unwrap();

    assert!(address.starts_with("127.0.0.1:") && answers[1][0].contains("Changed walrus"));
    for answers in &answers {
        assert_eq!(answers.each_ref().map(|answer| &answer[9..12]), ["200", "401", "401"]);
    }
}
