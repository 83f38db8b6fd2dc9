//! `list_dir`, `glob` and `grep`.

use serde_json::{Value, json};

use crate::support::{Client, Project};

fn project(files: &[(&str, &str)]) -> Project {
    let project = Project::new();
    for (name, content) in files {
        project.put(name, content);
    }
    project
}

#[track_caller]
fn lines(client: &mut Client, tool: &str, arguments: Value) -> String {
    client.call(tool, arguments).ok().lines().join(" ")
}

#[test]
fn ignore_files_hold_at_every_level_unless_a_path_names_the_folder() {
    let project = project(&[
        (".gitignore", "\u{feff}*.log\r\n/vendor/\r\ndist/\r\n"),
        (".ignore", "!kept.log\n"),
        (".git/x.txt", ""),
        (".hidden.txt", ""),
        ("kept.log", ""),
        ("src/.gitignore", "/made.txt\n!own.log\n"),
        ("src/a.log", ""),
        ("src/own.log", ""),
        ("src/made.txt", ""),
        ("src/deep/made.txt", ""),
        ("nested/.git/x.txt", ""),
        ("nested/b.log", ""),
        ("vendor/lib/dist/c.txt", ""),
    ]);
    let client = &mut project.serve();
    let mut glob =
        |path: &str, all: bool| lines(client, "glob", json!({"pattern": "*.{log,txt}", "path": path, "all": all}));
    assert_eq!(glob(".", false), ".hidden.txt kept.log nested/b.log src/deep/made.txt src/own.log");
    assert_eq!(glob("src", false), "src/deep/made.txt src/own.log");
    assert_eq!(glob("vendor/lib", false), "vendor/lib/dist/c.txt");
    assert_eq!(glob(".git", false), ".git/x.txt");
    assert_eq!(glob(".", true).split(' ').count(), 10);
    let notes = client.call("glob", json!({"pattern": "c.txt"})).notes;
    assert_eq!(notes, "no match; skipped 5 ignored (.git/ vendor/ nested/.git/ …); all=true includes those");
}

#[test]
fn globs_are_read_as_models_mean_them() {
    let project =
        project(&[("a.rs", ""), ("src/b.rs", ""), ("src/x/c.rs", ""), ("app/[id]/p.tsx", ""), ("cafe\u{301}/m", "")]);
    let client = &mut project.serve();
    let absolute = format!("{}/src/*.rs", project.root.display());
    for (pattern, path, expected) in [
        ("*.rs", ".", "a.rs src/b.rs src/x/c.rs"),
        ("./*.rs", ".", "a.rs"),
        ("src/*.rs", ".", "src/b.rs"),
        ("src/**/*.rs", ".", "src/b.rs src/x/c.rs"),
        ("**/x/*", ".", "src/x/c.rs"),
        ("{src/x,app/*}/*", ".", "app/[id]/p.tsx src/x/c.rs"),
        ("src/*.rs", "src", "src/b.rs"),
        ("../*.rs", "src", "a.rs"),
        (&absolute, ".", "src/b.rs"),
        ("app/[id]/*.tsx", ".", "app/[id]/p.tsx"),
        ("[ab].rs", ".", "a.rs src/b.rs"),
        ("caf\u{e9}/*", ".", "cafe\u{301}/m"),
        ("!b.rs", "src", "src/x/c.rs"),
        ("x/", ".", "src/x/"),
    ] {
        assert_eq!(lines(client, "glob", json!({"pattern": pattern, "path": path})), expected, "{pattern}");
    }
    for (pattern, code) in [("{a", "INVALID_INPUT"), ("", "INVALID_INPUT"), ("../*", "PERMISSION_DENIED")] {
        assert_eq!(client.call("glob", json!({"pattern": pattern})).code, code, "{pattern}");
    }
}

#[test]
fn a_listing_that_does_not_fit_loses_its_deepest_entries() {
    let project = project(&[("z.txt", "")]);
    (0..300).for_each(|n| drop(project.put(&format!("many/{n:03}.txt"), "")));
    let client = &mut project.configure("[limits]\nmax_result_bytes = 1000").serve();
    assert_eq!(lines(client, "list_dir", json!({})), "many/ z.txt");
    let reply = client.call("list_dir", json!({"depth": 2}));
    let shown = reply.lines();
    assert!(shown.is_sorted() && shown[1] == "many/000.txt" && shown.last() == Some(&"z.txt"), "{shown:?}");
    assert!(reply.notes.starts_with(&format!("{} more of 302", 302 - shown.len())), "{}", reply.notes);
    let reply = client.call("glob", json!({"pattern": "*.txt", "limit": 2}));
    assert_eq!(reply.lines(), ["many/000.txt", "many/001.txt"]);
    assert!(reply.notes.starts_with("299 more of 301"), "{}", reply.notes);
}

#[test]
fn following_the_notes_gives_every_match_once() {
    let project = Project::new();
    let mut expected = Vec::new();
    for file in 0..90 {
        let name = format!("d{}/{file:02}", file / 80);
        project.put(&name, "hit, on a line of some length\nmiss\n".repeat(file % 7));
        expected.extend((0..file % 7).map(|n| format!("{name} {}", 2 * n + 1)));
    }
    let client = &mut project.configure("[limits]\nmax_result_bytes = 1000").serve();
    for (limit, context) in [(7, 0), (1000, 1)] {
        let (mut found, mut offset) = (Vec::new(), Some("0".to_owned()));
        while let Some(from) = offset {
            let reply =
                client.call("grep", json!({"pattern": "hit", "offset": from, "limit": limit, "context": context}));
            let mut file = "";
            for line in reply.lines() {
                file = if line.starts_with('d') { line } else { file };
                found.extend(line.split_once(':').map(|(number, _)| format!("{file} {number}")));
            }
            offset = reply.notes.split("offset=").nth(1).and_then(|rest| rest.split(' ').next()).map(String::from);
        }
        assert_eq!(found, expected);
    }
}

#[test]
fn grep_has_its_modes_and_syntaxes() {
    let project = project(&[("a.py", "f(1)\nx\nF(2)\ny\nz\nf(3)\n"), ("b.md", "a)(b f(4)")]);
    let client = &mut project.serve();
    for (arguments, expected) in [
        (json!({"pattern": "f(", "mode": "count", "ignore_case": true}), "a.py:3 b.md:1"),
        (json!({"pattern": "f", "mode": "files", "offset": 1}), "b.md"),
        (json!({"pattern": "f", "glob": "!*.py"}), "b.md 1:a)(b f(4)"),
        (json!({"pattern": "a)(b"}), "b.md 1:a)(b f(4)"),
        (json!({"pattern": "(2)", "literal": true, "context": 1}), "a.py 2-x 3:F(2) 4-y"),
        (json!({"pattern": "^[xz]$", "context": 1, "limit": 1}), "a.py 1-f(1) 2:x 3-F(2)"),
        (json!({"pattern": "x.*y", "multiline": true}), "a.py 2:x 3:F(2) 4:y"),
        (json!({"pattern": "x.*y"}), ""),
        (json!({"pattern": "\\)\\n[xy]", "offset": 1}), "a.py 3:F(2) 4:y"),
        (json!({"pattern": "^.$", "multiline": true, "mode": "count"}), "a.py:3"),
    ] {
        assert_eq!(lines(client, "grep", arguments.clone()), expected, "{arguments}");
    }
    assert_eq!(client.call("grep", json!({"pattern": "f("})).notes, "not a valid regex; searched as text");
    assert_eq!(client.call("grep", json!({"pattern": "x", "offset": 5})).notes, "only 1 match");
}

#[test]
fn grep_reads_every_encoding_at_every_size() {
    let project = Project::new();
    for (size, filler) in [("large", "filler\r\n".repeat(40_000)), ("small", String::new())] {
        let text = filler + "Le café de Zoé, déjà fermé\r\n";
        let utf16 = text.encode_utf16().flat_map(u16::to_le_bytes);
        project.put(&format!("{size}/16"), [0xff, 0xfe].into_iter().chain(utf16).collect::<Vec<_>>());
        project.put(&format!("{size}/8"), &text);
        project.put(&format!("{size}/latin"), text.chars().map(|it| it as u8).collect::<Vec<_>>());
    }
    let client = &mut project.serve();
    for pattern in ["^Le café.*fermé$", "é, d", "(?i)ZOÉ"] {
        let reply = client.call("grep", json!({"pattern": pattern, "fresh": true}));
        let found: Vec<_> =
            reply.lines().into_iter().filter_map(|line| line.strip_suffix(":Le café de Zoé, déjà fermé")).collect();
        assert_eq!(found, ["40001", "40001", "40001", "1", "1", "1"], "{pattern}");
    }
}

#[test]
fn binary_files_long_lines_and_earlier_results() {
    let long = format!("{}needle{}", "é".repeat(300_000), "y".repeat(1000));
    let project = project(&[("a.bin", "\0\0\0\nmagic\n"), ("min.js", &long)]);
    let client = &mut project.serve();
    assert_eq!(client.call("grep", json!({"pattern": "magic"})).notes, "no match; skipped 1 binary file");
    assert_eq!(lines(client, "grep", json!({"pattern": "magic", "path": "a.bin"})), "a.bin 2:magic");
    let clipped =
        format!("min.js 1:[… 599800 bytes clipped]{}needle{}[… 706 bytes clipped]", "é".repeat(100), "y".repeat(294));
    assert_eq!(lines(client, "grep", json!({"pattern": "needle"})), clipped);
    let id = format!("#{}", client.call("bash", json!({"command": "seq 100000"})).id);
    assert_eq!(lines(client, "grep", json!({"pattern": "^77777$", "path": id})), format!("{id} 77777:77777"));
}

#[cfg(unix)]
#[test]
fn links_and_pipes_are_listed_but_not_read() {
    let project = project(&[("../outside/a", "private\n"), ("two\nlines", "")]);
    let client = &mut project.serve();
    client.call("bash", json!({"command": "ln -s ../outside folder; ln -s ../outside/a file; mkfifo .gitignore"}));
    assert_eq!(lines(client, "list_dir", json!({"depth": 3})), ".gitignore file folder two\\nlines");
    assert_eq!(client.call("grep", json!({"pattern": "private"})).notes, "no match; skipped 2 links");
}
