//! 100,000 mixed calls: memory, descriptors and scratch files must level off.

use serde_json::{Value, json};

use crate::{
    measure::resident_mb,
    support::{Client, Hello, Project, code},
};

pub fn run() {
    let project = Project::new();
    let scratch = project.home.join("tmp");
    std::fs::create_dir(&scratch).unwrap();
    project.put("dot.svg", r#"<svg xmlns="http://www.w3.org/2000/svg" width="64" height="64"><circle r="40"/></svg>"#);
    let mut command = project.command(&["serve"]);
    command.env("TMPDIR", &scratch);
    let mut client = Client::connect(command, Hello::default());
    let pid = client.process.id();
    let count = |folder: &std::path::Path| std::fs::read_dir(folder).map_or(0, Iterator::count);

    println!("{:>8} {:>8} {:>12} {:>14}", "calls", "MB", "descriptors", "scratch files");
    let mut after = String::new();
    for number in 0..100_000 {
        let (tool, mut arguments, code) = step(number);
        arguments["after"] = after.into();
        let reply = client.call(tool, arguments);
        assert_eq!(reply.code, code, "{}", reply.text);
        after = reply.id;
        if (number + 1) % 10_000 == 0 {
            let descriptors = count(format!("/proc/{pid}/fd").as_ref());
            println!("{:8} {:8.1} {descriptors:12} {:14}", number + 1, resident_mb(pid), count(&scratch));
        }
    }
}

/// A tool, its arguments, and the error that it should give.
fn step(number: usize) -> (&'static str, Value, &'static str) {
    let round = number / 10;
    let (file, moved) = (format!("src/{round}.py"), format!("src/{round}.old"));
    match number % 10 {
        0 => ("write_file", json!({"path": file, "content": code(80, &format!("v{round}"))}), ""),
        1 | 3 => ("read_file", json!({"path": file}), ""),
        2 => ("edit_file", json!({"path": file, "old_string": "_40 =", "new_string": "_forty ="}), ""),
        4 => ("grep", json!({"pattern": "forty", "context": 5}), ""),
        5 if round.is_multiple_of(50) => ("bash", json!({"command": "seq 100000"}), ""),
        5 => ("bash", json!({"command": format!("cat {file}")}), ""),
        6 if round.is_multiple_of(10) => ("attach_image", json!({"source": "dot.svg"}), ""),
        6 => ("glob", json!({"pattern": "*.py"}), ""),
        7 => ("move_file", json!({"source": file, "destination": moved}), ""),
        8 => ("read_file", json!({"path": file}), "NOT_FOUND"),
        _ => ("delete_file", json!({"path": moved}), ""),
    }
}
