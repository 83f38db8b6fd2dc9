use serde_json::json;

use super::{append, edit, move_to, names, read, write};
use crate::support::{Project, code};

#[test]
fn only_a_read_clears_a_conflict() {
    let project = Project::new();
    project.put("a.txt", "mine\n");
    let mut client = project.serve();
    read(&mut client, "a.txt").ok();
    project.put("a.txt", "ours\n");
    edit(&mut client, "a.txt", "ours", "yours").ok();
    append(&mut client, "a.txt", "more\n").ok();
    assert_eq!(write(&mut client, "a.txt", "new\n").code, "CONFLICT");
    assert_eq!(project.read("a.txt"), "yours\nmore\n");
    client.call("read_file", json!({"path": "a.txt", "offset": -1})).ok();
    write(&mut client, "a.txt", "new\n").ok();
}

#[test]
fn own_changes_and_unread_files_do_not_conflict() {
    let project = Project::new();
    project.put("a.txt", "unread\n");
    let mut client = project.serve();
    write(&mut client, "a.txt", "one\n").ok();
    edit(&mut client, "a.txt", "one", "two").ok();
    append(&mut client, "a.txt", "three\n").ok();
    project.put("a.txt", "two\nthree\n");
    write(&mut client, "a.txt", "saved again, unchanged\n").ok();
    project.put("a.txt", "theirs\n");
    assert_eq!(write(&mut client, "a.txt", "x").code, "CONFLICT");
}

#[test]
fn what_is_known_of_a_file_moves_with_it() {
    let project = Project::new();
    let mut client = project.serve();
    for name in ["old/a", "old/b", "c"] {
        write(&mut client, name, name).ok();
    }
    move_to(&mut client, "old", "new", false).ok();
    project.put("new/a", "theirs");
    assert_eq!(write(&mut client, "new/a", "x").code, "CONFLICT");
    move_to(&mut client, "c", "new/b", true).ok();
    write(&mut client, "new/b", "x").ok();
}

#[test]
fn parallel_edits_and_appends_from_two_processes_all_land() {
    let project = Project::new();
    project.put("a.py", code(60, "value"));
    let (mut clients, mut calls) = ([project.serve(), project.serve()], Vec::new());
    for n in 1..=60 {
        let edit = json!({"path": "a.py", "old_string": format!("value_{n} ="), "new_string": format!("other_{n} =")});
        let append = json!({"path": "logs/all", "content": format!("{n}\n"), "append": true});
        calls.extend(
            [("edit_file", edit), ("write_file", append)]
                .map(|(tool, arguments)| (n % 2, clients[n % 2].start(tool, arguments))),
        );
    }
    for (client, call) in calls {
        clients[client].finish(call).ok();
    }
    assert_eq!(project.read("a.py"), code(60, "other"));
    let mut appended: Vec<usize> = project.read("logs/all").lines().map(|line| line.parse().unwrap()).collect();
    appended.sort_unstable();
    assert!(appended.into_iter().eq(1..=60));
    assert_eq!(names(&project.root), ["a.py", "logs"]);
}

#[cfg(unix)]
#[test]
fn parallel_edits_through_two_hard_links_all_land() {
    let project = Project::new();
    project.put("two/other", "");
    std::fs::hard_link(project.put("one/a.py", code(60, "value")), project.root.join("two/a.py")).unwrap();
    let mut client = project.serve();
    let start = |n: usize| {
        let (path, old, new) = (["one/a.py", "two/a.py"][n % 2], format!("value_{n} ="), format!("other_{n} ="));
        client.start("edit_file", json!({"path": path, "old_string": old, "new_string": new}))
    };
    for call in (1..=60).map(start).collect::<Vec<_>>() {
        client.finish(call).ok();
    }
    assert_eq!(project.read("two/a.py"), code(60, "other"));
}
