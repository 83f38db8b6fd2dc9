use std::{
    fs::{self, Permissions},
    os::unix::{
        fs::{MetadataExt, PermissionsExt, chown, symlink},
        process::CommandExt,
    },
    sync::atomic::{AtomicBool, Ordering},
};

use rustix::process::{Resource, Rlimit, geteuid, setrlimit};
use serde_json::json;

use super::{append, delete, edit, move_to, names, write};
use crate::support::{Client, Hello, Project};

#[test]
fn mode_owner_and_links_survive() {
    let project = Project::new();
    let file = project.put("run.sh", "echo 1\n");
    if geteuid().is_root() {
        chown(&file, Some(1234), Some(4321)).unwrap();
    }
    fs::set_permissions(&file, Permissions::from_mode(0o4751)).unwrap();
    symlink("run.sh", project.root.join("link.sh")).unwrap();
    let attributes = || file.metadata().map(|file| (file.mode(), file.uid(), file.gid())).unwrap();
    let (before, mut client) = (attributes(), project.serve());
    edit(&mut client, "link.sh", "1", "2").ok();
    write(&mut client, "link.sh", "echo 333\n").ok();
    assert_eq!(attributes(), before);
    fs::hard_link(&file, project.root.join("twin.sh")).unwrap();
    edit(&mut client, "run.sh", "333", "4").ok();
    assert_eq!([project.read("twin.sh"), project.read("link.sh")], ["echo 4\n"; 2]);
    move_to(&mut client, "twin.sh", "run.sh", true).ok();
    assert_eq!(names(&project.root), ["link.sh", "run.sh"]);
}

#[cfg(target_os = "linux")]
#[test]
fn extended_attributes_survive() {
    let project = Project::new();
    let file = project.put("a.txt", "one\n");
    let is_set = rustix::fs::setxattr(&file, "user.tag", b"red", rustix::fs::XattrFlags::empty()).is_ok();
    edit(&mut project.serve(), "a.txt", "one", "two").ok();
    assert_eq!(rustix::fs::getxattr(&file, "user.tag", &mut [0; 8][..]).ok(), is_set.then_some(3));
}

#[test]
fn what_is_read_only_binds_ibid_as_it_binds_the_user() {
    let project = Project::new();
    let (file, inner) = (project.put("a.txt", "one\n"), project.put("top/locked/b.txt", "one\n"));
    project.put("top/first.txt", "");
    let set_mode = |path: &std::path::Path, mode| fs::set_permissions(path, Permissions::from_mode(mode)).unwrap();
    set_mode(&file, 0o444);
    set_mode(inner.parent().unwrap(), 0o555);
    let (mut client, refusal) = (project.serve(), if geteuid().is_root() { "" } else { "PERMISSION_DENIED" });
    assert_eq!(edit(&mut client, "a.txt", "one", "two").code, refusal);
    assert_eq!(file.metadata().unwrap().mode() & 0o777, 0o444);
    edit(&mut client, "top/locked/b.txt", "one", "two").ok();
    assert_eq!(delete(&mut client, "top", true).code, refusal);
    if !refusal.is_empty() {
        set_mode(inner.parent().unwrap(), 0o755);
        assert_eq!(names(&project.root.join("top")), ["first.txt", "locked"]);
    }
}

/// A limit on the size of files fails a write halfway, as a full disk does.
#[test]
fn a_full_disk_leaves_the_old_file() {
    let (project, old) = (Project::new(), format!("start\n{}", "line\n".repeat(19_000)));
    project.configure("[telemetry]\nenabled = false\n").put("a.txt", &old);
    fs::hard_link(project.put("linked.txt", &old), project.root.join("twin.txt")).unwrap();
    let mut command = project.command(&["serve"]);
    let limit = Rlimit { current: Some(100_000), maximum: Some(100_000) };
    // SAFETY: between fork and exec, this makes one system call and allocates nothing.
    unsafe { command.pre_exec(move || Ok(setrlimit(Resource::Fsize, limit)?)) };
    let (mut client, long) = (Client::connect(command, Hello::default()), "x".repeat(200_000));
    for path in ["a.txt", "linked.txt"] {
        assert_eq!(write(&mut client, path, &long).code, "TOO_LARGE");
        assert_eq!(edit(&mut client, path, "start", &long).code, "TOO_LARGE");
        assert_eq!(append(&mut client, path, &long).code, "TOO_LARGE");
        assert_eq!(append(&mut client, path, &long[..10_000]).code, "TOO_LARGE");
        assert!(project.read(path) == old);
    }
    assert_eq!(write(&mut client, "new/b.txt", &long).code, "TOO_LARGE");
    assert_eq!(names(&project.root), ["a.txt", "linked.txt", "twin.txt"]);
}

#[test]
fn a_reader_never_sees_half_a_write() {
    let (project, versions) = (Project::new(), ["a\n".repeat(100_000), "b\n".repeat(50_000)]);
    project.put("a.txt", &versions[0]);
    let (mut client, is_done) = (project.serve(), AtomicBool::new(false));
    std::thread::scope(|scope| {
        scope.spawn(|| {
            while !is_done.load(Ordering::Relaxed) {
                assert!(versions.contains(&project.read("a.txt")));
            }
        });
        let codes: String = (1..20).map(|n| write(&mut client, "a.txt", &versions[n % 2]).code).collect();
        is_done.store(true, Ordering::Relaxed);
        assert_eq!(codes, "");
    });
}

#[test]
fn an_edit_that_is_cancelled_while_it_waits_changes_nothing() {
    let project = Project::new();
    project.put("a.txt", "old");
    let (mut client, folder) = (project.serve(), fs::File::open(&project.root).unwrap());
    folder.lock().unwrap();
    let call = client.start("edit_file", json!({"path": "a.txt", "old_string": "old", "new_string": "new"}));
    client.cancel(call);
    client.bash("sleep 0.2").ok();
    folder.unlock().unwrap();
    client.process.stdin.take();
    client.process.wait().unwrap();
    assert_eq!(project.read("a.txt"), "old");
}
