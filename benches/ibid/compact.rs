//! Compacting and expanding take time in proportion to the transcript.

use serde_json::json;

use crate::{
    measure::{compare, median_ms},
    support::code,
};

pub fn run() {
    for (kind, lines) in [("8 KB results", 200), ("400-byte results", 10)] {
        let [small, large] = [10, 100].map(|megabytes| {
            let original = transcript(megabytes * 1_000_000, lines);
            let compacted = ibid::compact(&original, 8).unwrap();
            assert!(compacted.len() < original.len());
            let expand = median_ms(3, |_| assert!(ibid::expand(&compacted).unwrap() == original));
            (median_ms(3, |_| drop(ibid::compact(&original, 8))), expand)
        });
        compare(&format!("compact 100 MB of {kind}"), large.0, "10 MB", small.0);
        compare(&format!("expand to 100 MB of {kind}"), large.1, "10 MB", small.1);
    }
}

/// Every second call, with its result, repeats one from far back.
fn transcript(bytes: usize, lines: usize) -> String {
    let mut text = r#"[{"role":"user","content":"go"}"#.to_owned();
    let mut turn = 0;
    while text.len() < bytes {
        let (id, name) = (format!("call_{turn}"), format!("file{}", if turn % 2 == 0 { turn } else { turn / 4 * 2 }));
        let call = json!({"type": "tool_use", "id": id, "name": "read", "input": {"path": name.repeat(12)}});
        let result = json!({"type": "tool_result", "tool_use_id": id, "content": code(lines, &name)});
        text += &format!(r#",{{"role":"assistant","content":[{call}]}},{{"role":"user","content":[{result}]}}"#);
        turn += 1;
    }
    text + "]"
}
