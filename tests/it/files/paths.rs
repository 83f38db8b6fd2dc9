use std::{
    fs,
    os::unix::fs::symlink,
    process::Command,
    sync::atomic::{AtomicBool, Ordering},
};

use super::{append, delete, edit, move_to, names, read, write};
use crate::support::{Client, Hello, Project, Reply};

/// Tries each tool on `path`, which would hold the word `private`.
fn every_tool(client: &mut Client, path: &str) -> [Reply; 7] {
    [
        read(client, path),
        edit(client, path, "private", "changed"),
        append(client, path, "more"),
        write(client, path, "new"),
        move_to(client, path, "taken", true),
        move_to(client, "spare", path, true),
        delete(client, path, true),
    ]
}

#[test]
fn a_path_may_be_spelled_in_many_ways() {
    let project = Project::new();
    project.put("e\u{301}te\u{301}/Shot #1 9.05\u{202f}AM.txt", "a\n");
    let (mut client, root) = (project.serve(), project.root.display());
    let name = "été/Shot #1 9.05 AM.txt";
    let url = format!("file://{root}/{}", name.replace(' ', "%20"));
    for path in [name.to_owned(), format!("{root}/x/../{name}"), format!("~/../work/{name}"), url] {
        assert_eq!(read(&mut client, &path).body, "1\ta", "{path}");
    }
    write(&mut client, name, "b\n").ok();
    move_to(&mut client, name, name, false).ok();
    assert_eq!(names(&project.root.join("e\u{301}te\u{301}")), ["Shot #1 9.05 AM.txt"]);
}

#[test]
fn a_missing_path_gets_the_nearest_ones() {
    let project = Project::new();
    project.put("src/config/settings.py", "");
    let mut client = project.serve();
    for path in ["src/config/setings.py", "src/confg/settings.py", "settings.py", "src/config/Settings.js"] {
        assert!(read(&mut client, path).body.contains("src/config/settings.py"), "{path}");
    }
}

#[test]
fn no_tool_leaves_the_root() {
    let project = Project::new();
    let outside = project.home.join("secret");
    fs::write(&outside, "private").unwrap();
    project.put("spare", "");
    symlink(&project.home, project.root.join("link")).unwrap();
    symlink(project.home.join("new"), project.root.join("dangling")).unwrap();
    let mut client = project.serve();
    for path in ["../home/secret", "~/secret", "link/secret", "link/missing", "missing/../link/secret"] {
        for reply in every_tool(&mut client, path) {
            assert!(reply.code == "PERMISSION_DENIED" && reply.body.contains("--root"), "{path}: {}", reply.text);
        }
    }
    assert_eq!(write(&mut client, "dangling", "x").code, "PERMISSION_DENIED");
    delete(&mut client, "link/", true).ok();
    assert_eq!(fs::read_to_string(outside).unwrap(), "private");
}

#[test]
fn a_folder_swapped_for_a_link_during_calls_leads_nowhere() {
    let project = Project::new();
    let (outside, at) = (project.home.join("outside"), |name: &str| project.root.join(name));
    fs::create_dir(&outside).unwrap();
    fs::write(outside.join("a"), "private").unwrap();
    project.put("real/a", "public");
    symlink(&outside, at("link")).unwrap();
    let (mut client, is_done) = (project.serve(), AtomicBool::new(false));
    let replies = std::thread::scope(|scope| {
        scope.spawn(|| {
            for name in ["real", "link"].iter().cycle().take_while(|_| !is_done.load(Ordering::Relaxed)) {
                // A call may have made a folder of that name meanwhile.
                let _ = fs::remove_dir_all(at("d"));
                if fs::rename(at(name), at("d")).is_ok() {
                    std::thread::sleep(std::time::Duration::from_micros(20));
                    let _ = fs::rename(at("d"), at(name));
                }
            }
        });
        let round = |_| {
            project.put("spare", "");
            every_tool(&mut client, "d/a")
        };
        let replies: Vec<_> = (0..100).flat_map(round).collect();
        is_done.store(true, Ordering::Relaxed);
        replies
    });
    assert!(replies.iter().all(|reply| !reply.body.contains("private")));
    assert_eq!(names(&outside), ["a"]);
    assert_eq!(fs::read_to_string(outside.join("a")).unwrap(), "private");
}

#[test]
fn read_roots_and_ibids_own_folder_stay_even_beneath_a_root() {
    let project = Project::new();
    project.put("vendor/lib/a", "private");
    project.put("state/ibid/config.toml", "# private\n");
    project.put("spare", "");
    let mut command = project.command(&["serve", "--read-root", "vendor/lib"]);
    command.env("IBID_HOME", project.root.join("state/ibid"));
    let mut client = Client::connect(command, Hello::default());
    for (path, top) in [("vendor/lib/a", "vendor"), ("state/ibid/config.toml", "state")] {
        let [read, changes @ ..] = every_tool(&mut client, path);
        assert!(read.body.contains("private"));
        for reply in changes.into_iter().chain([delete(&mut client, top, true), move_to(&mut client, top, "x", false)])
        {
            assert_eq!(reply.code, "PERMISSION_DENIED", "{path}: {}", reply.text);
        }
    }
}

#[test]
fn pipes_and_loops_are_refused_at_once() {
    let project = Project::new();
    project.put("spare", "private");
    assert!(Command::new("mkfifo").arg(project.root.join("pipe")).status().unwrap().success());
    symlink("loop", project.root.join("loop")).unwrap();
    symlink("spare", project.root.join("alias")).unwrap();
    let mut client = project.serve();
    for reply in ["pipe", "loop/a", "a\0b"].into_iter().flat_map(|path| every_tool(&mut client, path)) {
        assert_eq!(reply.code, "INVALID_INPUT", "{}", reply.text);
    }
    assert_eq!(move_to(&mut client, "alias", "spare", true).code, "INVALID_INPUT");
}
