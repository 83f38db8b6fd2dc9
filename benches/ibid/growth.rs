//! Cost against the size of the work: ten times the input should take no more than ten times as long.

use serde_json::json;

use crate::{
    measure::{compare, median_ms},
    speed::tree,
    support::{Project, code},
};

pub fn run() {
    let [small, large] = [2000, 20_000].map(search);
    compare("grep in 20,000 files", large.0, "2,000 files", small.0);
    compare("glob in 20,000 files", large.1, "2,000 files", small.1);
    let [small, large] = [2, 20].map(identical_lines);
    compare("20 MB of identical lines, read again", large.0, "2 MB", small.0);
    compare("20 MB of identical lines, through cat", large.1, "2 MB", small.1);
    long_conversation();
}

fn search(files: usize) -> (f64, f64) {
    let project = tree(files);
    let mut client = project.serve();
    let mut time =
        |tool, pattern| median_ms(9, |_| assert!(!client.call(tool, json!({"pattern": pattern})).ok().body.is_empty()));
    (time("grep", "f77_77 = "), time("glob", "module_77.py"))
}

/// The worst case for finding runs: every place matches every other.
fn identical_lines(megabytes: usize) -> (f64, f64) {
    let project = Project::new();
    project.configure(
        "[limits]\nmax_result_bytes = 30000000\n[dedup]\nwindow_bytes = 100000000\nmemory_bytes = 1000000000",
    );
    project.put("same.txt", "one and the same line, again and again.\n".repeat(megabytes * 25_000));
    let mut client = project.serve();
    let first = client.call("read_file", json!({"path": "same.txt", "limit": 1_000_000})).ok();
    let read = median_ms(5, |round| {
        let arguments = json!({"path": "same.txt", "offset": round + 2, "limit": 1_000_000, "after": first.id});
        assert!(client.call("read_file", arguments).refers());
    });
    (read, median_ms(5, |_| drop(client.call("bash", json!({"command": "cat same.txt"})).ok())))
}

/// Each call reads a file of which a part is new, and hands back the last receipt.
fn long_conversation() {
    let project = Project::new();
    let mut client = project.serve();
    let (unchanged, mut after, mut number) = (code(150, "old"), String::new(), 0);
    let mut calls = |count| {
        median_ms(count, |_| {
            number += 1;
            project.put("a.py", code(20, &format!("new{number}")) + &unchanged);
            after = client.call("read_file", json!({"path": "a.py", "limit": 1000 + number, "after": after})).ok().id;
        })
    };
    let [_, early, _, late] = [50, 100, 9800, 100].map(&mut calls);
    compare("call 10,000 of a conversation", late, "call 100", early);
}
