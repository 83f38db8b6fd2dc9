//! Small reads from 100 clients over HTTP, with the ledger on: the rate, and memory over 1,000,000 calls.

use std::{
    sync::atomic::{AtomicUsize, Ordering},
    thread,
    time::Instant,
};

use serde_json::json;

use crate::{
    measure::resident_mb,
    support::{
        Project, code,
        http::Http,
        remote::{Peer, Remote, Transport},
    },
};

const CLIENTS: usize = 100;
const FILES: usize = 1000;
const ROUND: usize = 100_000;
/// A client starts a new chat, with no receipt, after this many calls.
const CHAT: usize = 50;

pub fn run() {
    let project = Project::new();
    project.configure("[http]\nrequests_per_minute = 100_000_000");
    (0..FILES).for_each(|number| _ = project.put(&format!("{number}.py"), code(30, &format!("v{number}"))));
    let token = |number| project.stdout(&["token", "create", &format!("client{number}")]).trim().to_owned();
    let tokens: Vec<String> = (0..CLIENTS).map(token).collect();

    for (transport, rounds) in [(Transport::Stateless, 10), (Transport::Session, 3)] {
        let remote = Remote::start(&project, &[]);
        let mut bare: Vec<Http> = (0..CLIENTS).map(|_| Http::connect(&remote.address)).collect();
        let baseline = rate(&mut bare, |http, _| {
            http.send("GET /healthz", &[], b"");
            assert_eq!(http.text(), "ok\n");
        });
        drop(bare);
        println!("{transport:?}; the same clients get /healthz {baseline:.0} times a second");
        println!("{:>8} {:>12} {:>10} {:>8}", "calls", "a second", "× /healthz", "MB");
        let mut peers: Vec<_> = tokens.iter().map(|token| (remote.connect(transport, token), String::new())).collect();
        for round in 1..=rounds {
            let (reads, megabytes) = (rate(&mut peers, read), resident_mb(remote.process.id()));
            println!("{:8} {reads:12.0} {:10.2} {megabytes:8.1}", round * ROUND, reads / baseline);
        }
        let counted = format!("ibid_calls_total{{tool=\"read_file\"}} {}\n", rounds * ROUND);
        assert!(remote.send("GET /metrics", &tokens[0], &[], b"").text().contains(&counted));
    }
}

/// Reads a file of about 1 KB. A failure ends the benchmark.
fn read((peer, receipt): &mut (Peer, String), number: usize) {
    let after = Some(&*receipt).filter(|_| !number.is_multiple_of(CHAT));
    *receipt = peer.call("read_file", json!({"path": format!("{}.py", number % FILES), "after": after})).ok().id;
}

/// Requests a second, when each client sends its next as soon as it has an answer.
fn rate<C: Send>(clients: &mut [C], request: impl Fn(&mut C, usize) + Sync) -> f64 {
    let (sent, start) = (AtomicUsize::new(0), Instant::now());
    thread::scope(|scope| {
        for client in clients {
            scope.spawn(|| {
                while let number @ ..ROUND = sent.fetch_add(1, Ordering::Relaxed) {
                    request(client, number);
                }
            });
        }
    });
    ROUND as f64 / start.elapsed().as_secs_f64()
}
