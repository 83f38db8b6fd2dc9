//! `ibid compact`.

use serde_json::json;

use crate::support::{Project, code};

fn transcript() -> String {
    let result = |id| json!({"role": "tool", "tool_call_id": id, "content": code(20, "café")});
    format!("{:#}\n", json!({"model": "m", "messages": [result("first"), result("second")]}))
}

#[test]
fn a_transcript_shrinks_and_comes_back() {
    let (project, original) = (Project::new(), transcript());
    project.put("request.json", &original);
    let done = project.run(&["compact", "request.json"]);
    let (small, report) = (String::from_utf8(done.stdout).unwrap(), String::from_utf8(done.stderr).unwrap());
    assert!(small.contains(r#""content": "[DUPLICATE of first]""#), "{small}");
    let counts = format!("results: 1, arguments: 0. {} bytes became {}", original.len(), small.len());
    assert!(report.contains(&counts), "{report}");

    let as_powershell_saves: Vec<u8> = format!("\u{FEFF}{small}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    project.put("small.json", as_powershell_saves);
    assert_eq!(project.stdout(&["compact", "--expand", "small.json"]), original);
}

#[test]
fn what_is_no_transcript_fails_and_says_where() {
    let project = Project::new();
    for (content, place) in [(&b"[\n{]"[..], "line 2 column 2"), (b"[\"caf\xE9\"]", "invalid UTF-8 at byte 5")] {
        project.put("bad.json", content);
        let failed = project.run(&["compact", "bad.json"]);
        let message = String::from_utf8_lossy(&failed.stderr);
        assert_eq!((failed.status.code(), failed.stdout.len()), (Some(1), 0));
        assert!(message.starts_with("ibid: bad.json: not a transcript") && message.contains(place), "{message}");
    }
}
