use serde_json::json;

use super::read;
use crate::support::{Project, Reader, code};

#[test]
fn ranges_count_from_either_end() {
    let project = Project::new();
    project.put("a.txt", "a\nb\nc\nd");
    let mut client = project.serve();
    let mut range = |offset: i64, limit: u64| {
        let reply = client.call("read_file", json!({"path": "a.txt", "offset": offset, "limit": limit}));
        [reply.body, reply.notes]
    };
    assert_eq!(range(2, 2), ["2\tb\nc", "to line 3 of 4"]);
    assert_eq!(range(-2, 9), ["3\tc\nd", ""]);
    assert_eq!(range(-9, 1), ["1\ta", "to line 1 of 4"]);
    assert_eq!(range(0, 9), ["1\ta\nb\nc\nd", ""]);
    assert!(range(5, 1)[0].starts_with("INVALID_INPUT: offset 5 is past the last line, 4."));
    assert_eq!(
        client.call("read_file", json!({"path": "a.txt", "offset": 3, "line_numbers": true})).body,
        "3\tc\n4\td"
    );
}

#[test]
fn a_long_file_is_read_to_its_end_in_pages() {
    let (project, text) = (Project::new(), code(3000, "value"));
    project.put("a.py", &text);
    let (mut client, mut seen) = (project.serve(), String::new());
    while seen.len() < text.len() {
        let offset = seen.lines().count() as u64 + 1;
        let reply = client.call("read_file", json!({"path": "a.py", "offset": offset})).ok();
        seen += &Reader::default().text(&reply, Some(offset));
    }
    assert!(seen == text);
}

#[test]
fn a_long_line_is_clipped_later_when_read_alone() {
    let project = Project::new();
    project.put("min.js", format!("{}\nend\n", "x".repeat(1_000_000)));
    let mut client = project.serve();
    assert_eq!(read(&mut client, "min.js").body, format!("1\t{}[… 998000 bytes clipped]\nend", "x".repeat(2000)));
    let alone = client.call("read_file", json!({"path": "min.js", "limit": 1}));
    assert!(alone.body.len() > 10_000 && alone.body.ends_with("bytes clipped]") && alone.notes.contains("grep"));
}

#[test]
fn the_notes_name_an_encoding_and_stray_bytes() {
    let project = Project::new();
    project.put("old.txt", b"caf\xe9 cr\xe8me br\xfbl\xe9e\r\n");
    project.put("stray.txt", ["déjà vu ".as_bytes(), b"\xff\n"].concat());
    let mut client = project.serve();
    let (old, stray) = (read(&mut client, "old.txt"), read(&mut client, "stray.txt"));
    assert_eq!([old.body, old.notes], ["1\tcafé crème brûlée", "windows-1252"]);
    assert_eq!([stray.body, stray.notes], ["1\tdéjà vu \u{fffd}", "invalid bytes shown as \u{fffd}"]);
}

#[test]
fn what_has_no_lines_says_what_it_is() {
    let project = Project::new();
    project.put("a.gz", b"\x1f\x8b\x08\0\0\0\0\0");
    project.put("src/empty.txt", "");
    let mut client = project.serve();
    assert!(read(&mut client, "a.gz").body.starts_with("INVALID_INPUT: a.gz is binary (application/gzip, 8 bytes)"));
    assert_eq!(read(&mut client, "src/empty.txt").ok().notes, "empty");
    assert_eq!(read(&mut client, "src").body, "src/empty.txt");
}

#[test]
fn an_earlier_result_keeps_its_line_numbers() {
    let project = Project::new();
    project.put("a.txt", "a\nb\nc\nd\n");
    let mut client = project.serve();
    let path = format!("#{}", client.call("read_file", json!({"path": "a.txt", "offset": 2})).id);
    project.put("a.txt", "changed\n");
    assert_eq!(read(&mut client, &path).body, "2\tb\nc\nd");
    assert_eq!(client.call("read_file", json!({"path": path, "offset": -1})).body, "4\td");
    assert_eq!(read(&mut client, "#000001").code, "NOT_FOUND");
}
