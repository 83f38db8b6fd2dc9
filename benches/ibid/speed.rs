//! Calls beside the same work with no server. `rg` must be installed.

use std::process::{Command, Stdio};

use serde_json::json;

use crate::{
    measure::{compare, median_ms, resident_mb},
    support::{Project, code},
};

/// A source tree of `files` files of 7 KB, twenty to a folder.
pub fn tree(files: usize) -> Project {
    let project = Project::new();
    for file in 0..files {
        project.put(&format!("src/{}/{}/module_{file}.py", file / 400, file / 20), code(190, &format!("f{file}")));
    }
    project
}

pub fn run() {
    let project = tree(5000);
    let process = |words: &[&str]| {
        let mut command = Command::new(words[0]);
        let output = command.args(&words[1..]).current_dir(&project.root).stdin(Stdio::null()).output();
        assert!(output.unwrap_or_else(|error| panic!("{}: {error}", words[0])).status.success());
    };
    let mut servers = Vec::new();
    let start = median_ms(15, |_| servers.push_mut(project.serve()).tools().clear());
    compare("start to the tool list", start, "bash -c true", median_ms(15, |_| process(&["bash", "-c", "true"])));
    servers.clear();

    let mut client = project.serve();
    let idle = resident_mb(client.process.id());
    let ping = median_ms(1000, |_| drop(client.request("ping", json!({}))));
    let mut call = |tool: &str, arguments, proof: &str| assert!(client.call(tool, arguments).body.contains(proof));
    let read = median_ms(1000, |_| call("read_file", json!({"path": "src/0/0/module_0.py"}), "f0_190"));
    compare("a 7 KB read", read, "a ping", ping);

    let pattern = |round: usize| format!("f{}_77 = ", round * 100);
    let grep = median_ms(21, |round| call("grep", json!({"pattern": pattern(round)}), "77:"));
    compare(
        "grep in 5,000 files",
        grep,
        "rg",
        median_ms(21, |round| process(&["rg", "-n", "--hidden", &pattern(round), "."])),
    );
    let glob = median_ms(21, |_| call("glob", json!({"pattern": "module_77*"}), "module_77.py"));
    compare(
        "glob in 5,000 files",
        glob,
        "rg --files",
        median_ms(21, |_| process(&["rg", "--files", "--hidden", "-g", "module_77*"])),
    );
    let bash = median_ms(201, |_| call("bash", json!({"command": "echo hi"}), "hi"));
    compare("a trivial command", bash, "bash -c", median_ms(201, |_| process(&["bash", "-c", "echo hi"])));
    println!("memory: {idle:.1} MB idle, {:.1} MB after these calls", resident_mb(client.process.id()));
}
