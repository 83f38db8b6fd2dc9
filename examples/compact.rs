//! Compacts a transcript before it goes to a provider, and restores it: `cargo run --example compact`.

use std::io::Write;

use serde_json::json;

fn main() -> anyhow::Result<()> {
    let file = "fn main() {}\n".repeat(30);
    let mut messages = vec![json!({"role": "user", "content": "Has main.rs changed?"})];
    for id in ["call_1", "call_2"] {
        let call = json!({"type": "tool_use", "id": id, "name": "read_file", "input": {"path": "main.rs"}});
        let result = json!({"type": "tool_result", "tool_use_id": id, "content": file});
        messages.push(json!({"role": "assistant", "content": [call]}));
        messages.push(json!({"role": "user", "content": [result]}));
    }
    let original = serde_json::to_string_pretty(&messages)?;

    let compacted = ibid::compact(&original, 8)?;
    assert_eq!(ibid::expand(&compacted)?, original);
    writeln!(std::io::stdout(), "{compacted}\n{} bytes, from {}", compacted.len(), original.len())?;
    Ok(())
}
