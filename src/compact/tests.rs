use proptest::prelude::*;
use serde_json::{Value, json};

use super::{compact, expand};

#[derive(Clone, Copy, Debug)]
enum Style {
    Anthropic,
    Chat,
    Responses,
}

const STYLES: [Style; 3] = [Style::Anthropic, Style::Chat, Style::Responses];

/// A call's id, tool, arguments and result.
type Turn = (String, &'static str, Value, Value);

fn request(style: Style, turns: &[Turn]) -> Value {
    let messages = turns.iter().flat_map(|(id, name, input, result)| match style {
        Style::Anthropic => [
            json!({"role": "assistant", "content": [{"type": "tool_use", "id": id, "name": name, "input": input}]}),
            json!({"role": "user", "content": [{"type": "tool_result", "tool_use_id": id, "content": result}]}),
        ],
        Style::Chat => {
            let call =
                json!({"id": id, "type": "function", "function": {"name": name, "arguments": input.to_string()}});
            [
                json!({"role": "assistant", "content": null, "tool_calls": [call]}),
                json!({"role": "tool", "tool_call_id": id, "content": result}),
            ]
        }
        Style::Responses => [
            json!({"type": "function_call", "call_id": id, "name": name, "arguments": input.to_string()}),
            json!({"type": "function_call_output", "call_id": id, "output": result}),
        ],
    });
    let field = if matches!(style, Style::Responses) { "input" } else { "messages" };
    json!({"model": "m", field: messages.collect::<Vec<_>>()})
}

fn turn(number: usize, arguments: Value, result: Value) -> Turn {
    (format!("c{number}"), "read", arguments, result)
}

fn compacted(style: Style, turns: &[Turn], keep_last: usize) -> Value {
    serde_json::from_str(&compact(&request(style, turns).to_string(), keep_last).unwrap()).unwrap()
}

/// What becomes of the second of two results.
fn second_result(first: Value, second: Value) -> Value {
    let turns = [turn(0, json!({}), first), turn(1, json!({}), second)];
    compacted(Style::Anthropic, &turns, 0)["messages"][3]["content"][0]["content"].take()
}

/// Arguments whose JSON takes `bytes` bytes.
fn arguments(bytes: usize) -> Value {
    json!({"path": "p".repeat(bytes - r#"{"path":""}"#.len())})
}

#[test]
fn repeats_name_the_first_and_the_last_arguments_stay() {
    let whole = |number| turn(number, arguments(64), "r".repeat(256).into());
    let (repeat, duplicate) = (json!({"repeat": "[REPEAT of c0]"}), json!("[DUPLICATE of c0]"));
    let expected = [whole(0), turn(1, repeat, duplicate.clone()), turn(2, arguments(64), duplicate)];
    for style in STYLES {
        let actual = compacted(style, &[0, 1, 2].map(whole), 2).to_string().replace(r#"\": \""#, r#"\":\""#);
        assert_eq!(actual, request(style, &expected).to_string());
    }
}

#[test]
fn what_is_small_or_another_tools_stays() {
    let small = [0, 1].map(|number| turn(number, arguments(63), "r".repeat(255).into()));
    let two_tools = ["read", "delete"].map(|tool| (tool.to_owned(), tool, arguments(99), json!("")));
    for style in STYLES {
        assert_eq!(compacted(style, &small, 0), request(style, &small));
        assert_eq!(compacted(style, &two_tools, 0), request(style, &two_tools));
    }
}

#[test]
fn blocks_keep_their_images_and_cache_marks() {
    let text = "r".repeat(300);
    let marked = |text: &str| json!([{"type": "text", "text": text, "cache_control": {"type": "ephemeral"}}]);
    assert_eq!(second_result(json!(text), marked(&text)), marked("[DUPLICATE of c0]"));
    let several = json!([{"type": "text", "text": text}, {"type": "text", "text": "more"}]);
    assert_eq!(second_result(several.clone(), several), "[DUPLICATE of c0]");
    let picture = json!([{"type": "text", "text": text}, {"type": "image", "source": {"data": text}}]);
    assert_eq!(second_result(picture.clone(), picture.clone()), picture);
}

#[test]
fn an_id_that_was_used_twice_is_never_named() {
    let (first, other) = (json!("a".repeat(300)), json!("b".repeat(300)));
    let turns = [(0, &first), (0, &other), (1, &first)].map(|(id, result)| turn(id, json!({}), result.clone()));
    assert_eq!(compacted(Style::Chat, &turns, 0), request(Style::Chat, &turns));
}

#[test]
fn arguments_are_compared_as_values_but_numbers_by_their_digits() {
    let repeats = |first: &str, second: &str| {
        let call = |id, fields| {
            format!(r#"{{"type":"tool_use","id":"{id}","name":"t","input":{{{fields},"z":{}}}}}"#, arguments(64))
        };
        let transcript = format!(r#"[{{"role":"assistant","content":[{},{}]}}]"#, call(1, first), call(2, second));
        compact(&transcript, 0).unwrap().contains("REPEAT")
    };
    assert!(repeats(r#""a":"é","b":[1,2]"#, r#""b": [1, 2], "a": "\u00e9""#));
    assert!(!repeats(r#""a":100000000000000000000001"#, r#""a":100000000000000000000002"#));
    let deep = format!(r#""a":{}{}"#, "[".repeat(100_000), "]".repeat(100_000));
    assert!(repeats(&deep, &deep));
}

#[test]
fn all_other_bytes_stay() {
    let transcript =
        "\u{FEFF} [ {\"role\":\"tool\",\r\n\"tool_call_id\":\"a\",\"content\":\"\\ud83d\",\"n\":1.10e400} ]\n";
    assert_eq!(compact(transcript, 8).unwrap(), transcript);
}

#[test]
fn an_error_says_where() {
    for (transcript, place) in [
        ("[\n{\"role\": ", "line 2 column 9"),
        ("{\"contents\": []}", "the top level"),
        ("{\"messages\": 3}", "messages is not an array"),
        ("[{\"role\": \"user\"}, 7]", "[1] is not an object"),
        ("[{\"name\": \"a\"}]", "[0] has no \"role\""),
        (r#"{"messages": [{"role": "user", "content": [{"type": "tool_result"}]}]}"#, "messages[0].content[0] has no"),
    ] {
        let message = compact(transcript, 8).unwrap_err().to_string();
        assert!(message.contains(place), "{message}");
    }
}

/// Few ids, tools and texts, so that they meet in every combination.
fn any_transcript() -> impl Strategy<Value = String> {
    let text =
        || prop::sample::select(vec!["a".repeat(255), "a".repeat(256), "é\"\n".repeat(99), "[DUPLICATE of x]".into()]);
    let block = || text().prop_map(|text| json!({"type": "text", "text": text}));
    let result = prop_oneof![
        text().prop_map(Value::from),
        prop::collection::vec(prop_oneof![4 => block(), 1 => Just(json!({"type": "image"}))], 0..3)
            .prop_map(Value::from),
        Just(Value::Null),
    ];
    let input = prop_oneof![(62..66_usize).prop_map(arguments), Just(json!({"repeat": "[REPEAT of x]"}))];
    let turn = ("[c\"][0-9]|l{300}", prop::sample::select(vec!["read", "grep"]), input, result);
    (prop::sample::select(STYLES.to_vec()), prop::collection::vec(turn, 0..14), any::<bool>()).prop_map(
        |(style, turns, pretty)| {
            if pretty { format!("{:#}", request(style, &turns)) } else { request(style, &turns).to_string() }
        },
    )
}

proptest! {
    #[test]
    fn fuzz_compacting_is_lossless_and_idempotent(original in any_transcript(), keep_last in 0..10_usize) {
        let small = compact(&original, keep_last).unwrap();
        prop_assert!(small.len() <= original.len());
        prop_assert_eq!(&compact(&small, keep_last).unwrap(), &small);
        prop_assert_eq!(&expand(&small).unwrap(), &original);
        prop_assert_eq!(&expand(&original).unwrap(), &original);
    }

    #[test]
    fn fuzz_a_damaged_transcript_is_refused_or_stays_json(
        original in any_transcript(),
        place in any::<prop::sample::Index>(),
        patch in r#"[\[\]{}":,0a\\]{0,2}"#,
    ) {
        let mut damaged = original;
        let start = damaged.floor_char_boundary(place.index(damaged.len()));
        damaged.replace_range(start..damaged.ceil_char_boundary(start + 1), &patch);
        for output in [compact(&damaged, 0), expand(&damaged)].into_iter().flatten() {
            prop_assert!(serde_json::from_str::<serde::de::IgnoredAny>(&output).is_ok());
        }
    }
}
