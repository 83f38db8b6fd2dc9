//! `ibid undo`.

use std::{
    collections::BTreeMap,
    fs,
    os::unix::fs::{PermissionsExt as _, symlink},
    path::{Path, PathBuf},
};

use serde_json::json;

use crate::support::{Project, code};

/// Everything beneath a folder, with its type and mode, and its bytes or target.
fn tree(folder: &Path) -> BTreeMap<PathBuf, (u32, Vec<u8>)> {
    let mut found = BTreeMap::new();
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let metadata = path.symlink_metadata().unwrap();
        if metadata.is_dir() {
            found.extend(tree(&path));
        }
        let target = fs::read_link(&path).map(|target| target.into_os_string().into_encoded_bytes());
        let content = target.or_else(|_| fs::read(&path)).unwrap_or_default();
        found.insert(path, (metadata.permissions().mode(), content));
    }
    found
}

fn set_mode(path: PathBuf, mode: u32) {
    fs::set_permissions(path, fs::Permissions::from_mode(mode)).unwrap();
}

/// Expects a refusal with these words that changes nothing.
#[track_caller]
fn assert_refused(project: &Project, id: &[&str], words: &str) {
    let before = tree(project.root.parent().unwrap());
    let output = project.run(&[&["undo"], id].concat());
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(1) && message.contains(words), "{message}");
    let is_users = |(path, _): &(PathBuf, _)| !path.starts_with(project.home.join("ibid"));
    assert!(tree(project.root.parent().unwrap()).into_iter().filter(is_users).eq(before.into_iter().filter(is_users)));
}

#[test]
fn every_file_tool_is_undone_exactly_in_turn() {
    let project = Project::new();
    set_mode(project.put("run.sh", b"caf\xe9 cr\xe8me\r\nsize = 1\n"), 0o751);
    set_mode(project.put("tree/deep/secret", [0, 159, 146, 150]), 0o400);
    set_mode(project.put("other", "other"), 0o600);
    fs::create_dir(project.root.join("tree/empty")).unwrap();
    set_mode(project.root.join("tree/deep"), 0o710);
    symlink("../nowhere", project.root.join("tree/dangling")).unwrap();
    symlink("run.sh", project.root.join("link")).unwrap();

    let (mut client, mut states) = (project.serve(), Vec::new());
    for (tool, arguments) in [
        ("edit_file", json!({"path": "link", "old_string": "1", "new_string": "11"})),
        ("write_file", json!({"path": "run.sh", "content": "more\n", "append": true})),
        ("write_file", json!({"path": "other", "content": ""})),
        ("write_file", json!({"path": "new/folders/a", "content": "a"})),
        ("delete_file", json!({"path": "link"})),
        ("move_file", json!({"source": "run.sh", "destination": "other", "overwrite": true})),
        ("move_file", json!({"source": "tree", "destination": "far/away/tree"})),
        ("delete_file", json!({"path": "far", "recursive": true})),
        ("delete_file", json!({"path": "other"})),
    ] {
        states.push(tree(&project.root));
        client.call(tool, arguments).ok();
    }
    while let Some(state) = states.pop() {
        project.stdout(&["undo"]);
        assert_eq!(tree(&project.root), state);
    }
    assert_refused(&project, &[], "nothing to undo");
}

#[test]
fn later_work_is_never_lost() {
    let project = Project::new();
    for name in ["edited", "deleted", "moved", "source", "private"] {
        project.put(name, "old");
    }
    let mut client = project.serve();
    let mut call = |tool, arguments| client.call(tool, arguments).ok().id;
    let later_changes = [
        (call("write_file", json!({"path": "created", "content": "new"})), "created", "has changed since"),
        (call("write_file", json!({"path": "edited", "content": "new"})), "edited", "has changed since"),
        (call("delete_file", json!({"path": "deleted"})), "deleted", "would replace"),
        (call("move_file", json!({"source": "moved", "destination": "a"})), "a", "has changed since"),
        (call("move_file", json!({"source": "source", "destination": "b"})), "source", "would replace"),
    ];
    for (id, path, words) in &later_changes {
        project.put(path, "the user's");
        assert_refused(&project, &[id], words);
    }
    let private = call("write_file", json!({"path": "private", "content": "new"}));
    set_mode(project.root.join("private"), 0o700);
    assert_refused(&project, &[], &format!("ibid undo {}", later_changes[4].0));
    assert_refused(&project, &[&private], "has changed since");

    call("write_file", json!({"path": "made/a", "content": "new"}));
    project.put("made/b", "the user's");
    project.stdout(&["undo"]);
    assert!(!project.root.join("made/a").exists() && project.read("made/b") == "the user's");
}

#[test]
fn a_folder_that_became_a_link_is_not_followed() {
    let project = Project::new();
    project.put("folder/a", "old");
    project.serve().call("delete_file", json!({"path": "folder/a"})).ok();
    fs::remove_dir(project.root.join("folder")).unwrap();
    symlink(&project.home, project.root.join("folder")).unwrap();
    assert_refused(&project, &[], "through a link");
    fs::remove_file(project.root.join("folder")).unwrap();
    project.stdout(&["undo"]);
    assert_eq!(project.read("folder/a"), "old");
}

#[test]
fn what_cannot_be_undone_says_why() {
    let project = Project::new();
    fs::File::create(project.root.join("huge")).unwrap().set_len((64 << 20) + 1).unwrap();
    let mut client = project.serve();
    let command = client.call("bash", json!({"command": "touch made"})).ok();
    let write = client.call("write_file", json!({"path": "a", "content": ""})).ok();
    let delete = client.call("delete_file", json!({"path": "huge"})).ok();
    assert_eq!(delete.notes, "deleted; cannot be undone");
    fs::File::create(project.root.join("huge")).unwrap().set_len((64 << 20) + 1).unwrap();
    client.call("delete_file", json!({"path": "huge"})).ok();
    assert_refused(&project, &[], &format!("was not kept. For an earlier change: ibid undo {}", write.id));
    assert_refused(&project, &[&command.id], "commands");
    assert_refused(&project, &["7"], "no call #7");
    project.stdout(&["undo", &format!("#{}", write.id)]);
    assert_refused(&project, &[&write.id], "already");
}

#[test]
fn parallel_edits_of_one_file_are_undone_in_whatever_order_they_were_recorded() {
    let project = Project::new();
    project.put("a", code(30, "a"));
    let mut client = project.serve();
    let edit = |n| json!({"path": "a", "old_string": format!("a_{n} ="), "new_string": "b ="});
    for request in Vec::from_iter((1..=20).map(|n| client.start("edit_file", edit(n)))) {
        client.finish(request).ok();
    }
    for _ in 0..20 {
        project.stdout(&["undo"]);
    }
    assert_eq!(project.read("a"), code(30, "a"));
}
