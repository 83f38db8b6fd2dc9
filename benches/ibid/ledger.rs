//! What recording costs, and how fast a ledger of 100,000 calls answers. `stats` and the dashboard have 200 ms.

use std::{
    io::{BufRead as _, BufReader, Write as _},
    net::TcpStream,
    process::Stdio,
};

use serde_json::{Value, json};

use crate::{
    measure::{compare, median_ms},
    support::{Project, code},
};

const SESSIONS: usize = 100;
/// In each session.
const CALLS: usize = 1000;

pub fn run() {
    let [small, large, off] = [(); 3].map(|()| Project::new());
    off.configure("[telemetry]\nenabled = false");
    session(&small, 100);
    let unrecorded = median_ms(9, |_| session(&off, CALLS));
    compare("a session of 1,000 calls", median_ms(SESSIONS, |_| session(&large, CALLS)), "ledger off", unrecorded);
    spread_over_minutes(&large);

    for command in ["stats", "sessions", "log", "log --file absent"] {
        let words: Vec<&str> = command.split(' ').collect();
        let [small, large] = [&small, &large].map(|project| median_ms(9, |_| drop(project.stdout(&words))));
        compare(&format!("{command}, 100,000 calls"), large, "100 calls", small);
    }
    compare("dashboard refresh, 100,000 calls", dashboard(&large), "100 calls", dashboard(&small));
}

/// Reads, and an edit every 50 calls.
fn session(project: &Project, calls: usize) {
    project.put("a.py", code(50, "a"));
    let mut client = project.serve();
    for call in 0..calls {
        let edit = json!({"path": "a.py", "old_string": format!("a_{} =", call / 50 + 1), "new_string": "b ="});
        match call % 50 {
            0 => client.call("edit_file", edit).ok(),
            line => client.call("read_file", json!({"path": "a.py", "offset": line})).ok(),
        };
    }
}

/// The worst case for the chart and the days: each call in a minute of its own.
fn spread_over_minutes(project: &Project) {
    let ledger = rusqlite::Connection::open(project.home.join("ibid/ledger.db")).unwrap();
    let spread = "DELETE FROM minute_totals;
        INSERT INTO minute_totals SELECT (unixepoch() / 60 - seq) * 60000, workspace, principal, 1, 0,
            calls.duration_us, calls.tokens_full, calls.tokens_sent, 0 FROM calls JOIN sessions ON sessions.id = session";
    ledger.execute_batch(spread).unwrap();
    assert_eq!(ledger.changes(), (SESSIONS * CALLS) as u64, "every call was recorded");
}

/// The three requests of one refresh, with the chart at its widest.
fn dashboard(project: &Project) -> f64 {
    let mut dashboard = project.command(&["dashboard"]).stderr(Stdio::piped()).spawn().unwrap();
    let line = BufReader::new(dashboard.stderr.take().unwrap()).lines().next().unwrap().unwrap();
    let (address, token) = line.strip_prefix("listening on http://").unwrap().split_once("/?").unwrap();
    let get = |path: &str| -> Value {
        let mut stream = TcpStream::connect(address).unwrap();
        stream.write_all(format!("GET /api/{path}&{token} HTTP/1.0\r\n\r\n").as_bytes()).unwrap();
        serde_json::from_str(std::io::read_to_string(stream).unwrap().split_once("\r\n\r\n").unwrap().1).unwrap()
    };
    let day = 86_400_000;
    let time = median_ms(9, |_| {
        let session = get("overview?sessions=50")["sessions"][0]["id"].take();
        get(&format!("timeline?from={}&step={day}", jiff::Timestamp::now().as_millisecond() - 30 * day));
        assert!(get(&format!("calls?session={}&limit=50", session.as_str().unwrap()))[49].is_object());
    });
    dashboard.kill().and_then(|()| dashboard.wait()).unwrap();
    time
}
