use std::fs;

use serde_json::json;

use super::{append, delete, edit, move_to, names, read, write};
use crate::support::{Project, code};

#[test]
fn writes_keep_the_format_of_the_file() {
    let project = Project::new();
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    let (wide, mixed) = (project.put("wide.ini", utf16("\u{feff}a\r\n")), project.put("mixed", "a\r\nb\nc\r\n"));
    let mut client = project.serve();
    write(&mut client, "wide.ini", "é\nb\n").ok();
    append(&mut client, "wide.ini", "c\n").ok();
    assert_eq!(fs::read(wide).unwrap(), utf16("\u{feff}é\r\nb\r\nc\r\n"));
    write(&mut client, "mixed", "new\na\nB\nc\n").ok();
    assert_eq!(fs::read(mixed).unwrap(), b"new\r\na\r\nB\nc\r\n");
    write(&mut client, "new/deep/file", "as\r\ngiven\n").ok();
    assert_eq!(project.read("new/deep/file"), "as\r\ngiven\n");
}

#[test]
fn an_ascii_file_takes_the_encoding_that_it_declares() {
    let project = Project::new();
    let declared = project.put("a.py", "# coding: latin-1\nx\n");
    project.put("b.py", "# coding: latin-1\nx\n");
    project.put("c.py", "open(name, encoding='latin-1')\nx\n");
    let mut client = project.serve();
    edit(&mut client, "a.py", "x", "é").ok();
    write(&mut client, "b.py", "é\n").ok();
    edit(&mut client, "c.py", "x", "é").ok();
    assert_eq!(fs::read(declared).unwrap(), b"# coding: latin-1\n\xe9\n");
    assert!(project.read("b.py") == "é\n" && project.read("c.py").ends_with("é\n"));
}

#[test]
fn a_refused_write_makes_no_folders() {
    let project = Project::new();
    project.put("a.py", code(3, "value"));
    let mut client = project.serve();
    let numbered = read(&mut client, "a.py").body;
    assert_eq!(write(&mut client, "new/b.py", &numbered).code, "INVALID_INPUT");
    assert_eq!(edit(&mut client, "a.py", "value_3", &numbered).code, "INVALID_INPUT");
    for path in ["new/", "a.py/b", ".", "#481516"] {
        assert_eq!(write(&mut client, path, "x").code, "INVALID_INPUT", "{path}");
    }
    assert_eq!(names(&project.root), ["a.py"]);
}

#[test]
fn a_line_that_the_file_has_is_no_copy() {
    let project = Project::new();
    project.put("list.txt", "apple\n");
    project.put("table.tsv", "1\tapple\n");
    let mut client = project.serve();
    read(&mut client, "list.txt").ok();
    write(&mut client, "table.tsv", "1\tapple\n2\tpear\n").ok();
}

#[test]
fn edits_apply_in_order_or_not_at_all() {
    let project = Project::new();
    project.put("a.txt", "one\ntwo\nthree\none\n");
    let mut client = project.serve();
    let edits = |last: &str| {
        json!({"path": "a.txt", "edits": [
            {"old_string": "one", "new_string": "1", "replace_all": true},
            {"old_string": last, "new_string": "1\n2"},
        ]})
    };
    assert!(client.call("edit_file", edits("one\ntwo")).body.starts_with("NOT_FOUND: no edit was made; in edits[1]"));
    assert_eq!(project.read("a.txt"), "one\ntwo\nthree\none\n");
    let done = client.call("edit_file", edits("1\ntwo"));
    assert_eq!([done.body, done.notes], ["", "changed lines 1-2, 4"]);
    assert_eq!(project.read("a.txt"), "1\n2\nthree\n1\n");
}

#[test]
fn a_dry_run_and_a_near_match_show_a_diff() {
    let project = Project::new();
    project.put("a.txt", "a \nb\n");
    let (mut client, diff) = (project.serve(), "--- a.txt\n+++ a.txt\n@@ -1,2 +1,2 @@\n a \n-b\n+c");
    let dry = client.call("edit_file", json!({"path": "a.txt", "old_string": "b", "new_string": "c", "dry_run": true}));
    assert_eq!([dry.body, project.read("a.txt")], [diff, "a \nb\n"]);
    assert_eq!([edit(&mut client, "a.txt", "a\nb", "a\nc").body, project.read("a.txt")], [diff, "a \nc\n"]);
}

#[test]
fn edits_that_cannot_be_made_say_why() {
    let project = Project::new();
    project.put("a.txt", "a".repeat(10_000));
    project.put("a.bin", b"a\0\0");
    fs::File::create(project.root.join("huge")).unwrap().set_len((64 << 20) + 1).unwrap();
    let mut client = project.serve();
    for (arguments, code) in [
        (json!({"path": "huge", "old_string": "a", "new_string": "b"}), "TOO_LARGE"),
        (
            json!({"path": "a.txt", "old_string": "a", "new_string": "b".repeat(10_000), "replace_all": true}),
            "TOO_LARGE",
        ),
        (json!({"path": "a.bin", "old_string": "a", "new_string": "b"}), "INVALID_INPUT"),
        (json!({"path": "a.txt", "old_string": "", "new_string": "b"}), "INVALID_INPUT"),
        (json!({"path": "a.txt", "old_string": "a", "replace_all": true}), "INVALID_INPUT"),
        (
            json!({"path": "a.txt", "old_string": "a", "edits": [{"old_string": "x", "new_string": ""}]}),
            "INVALID_INPUT",
        ),
        (json!({"path": "b.txt", "old_string": "a", "new_string": "b"}), "NOT_FOUND"),
    ] {
        assert_eq!(client.call("edit_file", arguments.clone()).code, code, "{arguments}");
    }
    assert_eq!(project.read("a.txt"), "a".repeat(10_000));
}

#[test]
fn a_move_replaces_only_a_file_and_only_when_told() {
    let project = Project::new();
    for name in ["a", "b", "full/c", "other/d"] {
        project.put(name, name);
    }
    let mut client = project.serve();
    assert_eq!(move_to(&mut client, "a", "b", false).code, "CONFLICT");
    assert!(move_to(&mut client, "a", "full", true).body.contains("pass full/a"));
    assert_eq!(move_to(&mut client, "other", "full", true).code, "CONFLICT");
    assert_eq!(move_to(&mut client, "full", "a", true).code, "CONFLICT");
    assert_eq!(move_to(&mut client, "full", "full/in/side", true).code, "INVALID_INPUT");
    assert_eq!(move_to(&mut client, "a", "./a", true).code, "INVALID_INPUT");
    assert_eq!(move_to(&mut client, "a", "new/", true).code, "INVALID_INPUT");
    assert_eq!(move_to(&mut client, "gone", "new/a", true).code, "NOT_FOUND");
    assert_eq!(names(&project.root), ["a", "b", "full", "other"]);
    move_to(&mut client, "a", "b", true).ok();
    move_to(&mut client, "full", "new/place", false).ok();
    assert_eq!([project.read("b"), project.read("new/place/c")], ["a", "full/c"]);
}

#[test]
fn a_folder_with_content_is_deleted_only_when_told() {
    let project = Project::new();
    project.put("full/inner/a", "a");
    fs::create_dir(project.root.join("empty")).unwrap();
    let mut client = project.serve();
    assert_eq!(delete(&mut client, "full", false).code, "INVALID_INPUT");
    assert_eq!(delete(&mut client, "full/..", true).code, "PERMISSION_DENIED");
    assert_eq!(delete(&mut client, "", true).code, "PERMISSION_DENIED");
    assert_eq!(delete(&mut client, "ful", true).code, "NOT_FOUND");
    delete(&mut client, "empty", false).ok();
    delete(&mut client, "full", true).ok();
    assert!(names(&project.root).is_empty());
}

#[test]
fn a_marker_or_a_clip_notice_is_refused_anywhere_in_a_line() {
    let project = Project::new();
    let text = format!("a[0] = '{}'\n", "x".repeat(3000));
    project.put("a.py", &text);
    let mut client = project.serve();
    let changed = read(&mut client, "a.py").body.replace("1\ta[0]", "b[0]");
    assert_eq!(write(&mut client, "a.py", &changed).code, "INVALID_INPUT");
    let fold = client.bash("yes the same old thing | head -50").lines()[1].to_owned();
    assert_eq!(edit(&mut client, "a.py", "a[0]", &format!("# {fold}\na[0]")).code, "INVALID_INPUT");
    assert_eq!(project.read("a.py"), text);
    write(&mut client, "b.py", "a[0] # [repeated 7 more times]\n").ok();
    project.put("c.md", format!("It said {fold}\n"));
    write(&mut client, "c.md", &format!("It printed {fold}\n")).ok();
}

#[test]
fn lines_added_to_a_match_that_splits_an_indent_are_shown() {
    let project = Project::new();
    project.put("a.py", "if a:\n    b\n");
    let mut client = project.serve();
    assert_eq!(edit(&mut client, "a.py", "  b", "  c").ok().body, "");
    assert_eq!(edit(&mut client, "a.py", "    c", "    c\n    d").ok().body, "");
    let doubtful = edit(&mut client, "a.py", "  d\n", "  d\n  e\n");
    assert!(doubtful.body.ends_with("     d\n+  e") && doubtful.notes.contains("indent"), "{}", doubtful.text);
}
