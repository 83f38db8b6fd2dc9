//! `schemas/`, `docs/tools.md` and the tool list for the selection benchmark are made from the registry.
//! `UPDATE=1 cargo test generated` rewrites them.

use std::{collections::BTreeMap, fmt::Write as _, fs, path::Path};

use serde_json::Value;

use crate::support::Project;

fn reference(tools: &[Value]) -> String {
    let mut page = String::from(
        "# Tools\n\n\
         This is what a model is told, generated from the same list as `tools/list`. Required arguments are bold.\n\
         Every tool also takes `after`, the [receipt](dedup.md#receipts). For how the tools behave, see\n\
         [files](files.md), [search](search.md), [commands](commands.md) and [images](images.md).\n",
    );
    let text = |value: &Value| value.as_str().unwrap().replace('|', "\\|").replace('<', "&lt;").replace('*', "\\*");
    for tool in tools {
        write!(page, "\n## `{}`\n\n{}\n", tool["name"].as_str().unwrap(), text(&tool["description"])).unwrap();
        let schema = &tool["inputSchema"];
        let arguments = schema["properties"].as_object().unwrap().iter().filter(|(name, _)| *name != "after");
        for (index, (name, property)) in arguments.enumerate() {
            page += if index == 0 { "\n| argument | type | meaning (default) |\n| --- | --- | --- |\n" } else { "" };
            let is_required = schema["required"].as_array().is_some_and(|names| names.contains(&name.as_str().into()));
            let stress = if is_required { "**" } else { "" };
            let choices =
                property["enum"].as_array().map(|choices| choices.iter().map(text).collect::<Vec<_>>().join(", "));
            let kind = choices.unwrap_or_else(|| text(&property["type"]));
            writeln!(page, "| {stress}`{name}`{stress} | {kind} | {} |", text(&property["description"])).unwrap();
        }
    }
    page
}

#[test]
fn generated_files_are_current() {
    let tools = Project::new().serve().tools();
    let schema = |tool: &Value| (format!("schemas/{}.json", tool["name"].as_str().unwrap()), format!("{tool:#}\n"));
    let mut files: BTreeMap<String, String> = tools.iter().map(schema).collect();
    files.insert("docs/tools.md".into(), reference(&tools));
    files.insert("examples/tool-selection/tools.json".into(), Project::new().stdout(&["tools", "--format", "bench"]));

    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    for (name, expected) in &files {
        if std::env::var_os("UPDATE").is_some() {
            fs::write(root.join(name), expected).unwrap();
        }
        let found = fs::read_to_string(root.join(name)).unwrap_or_default().replace("\r\n", "\n");
        assert!(found == *expected, "{name} is out of date: run UPDATE=1 cargo test generated");
    }
    assert_eq!(fs::read_dir(root.join("schemas")).unwrap().count(), tools.len(), "schemas/ has a file too many");
}

#[test]
fn schemas_are_flat_and_described() {
    fn check(schema: &Value) {
        for (keyword, value) in schema.as_object().unwrap() {
            match keyword.as_str() {
                "type" => assert!(value.is_string(), "{schema}"),
                "items" => check(value),
                "properties" => value.as_object().unwrap().values().for_each(|property| {
                    assert!(property["description"].as_str().is_some_and(|text| !text.is_empty()), "{schema}");
                    check(property);
                }),
                other => assert!(["description", "enum", "required"].contains(&other), "{schema}"),
            }
        }
    }
    for tool in Project::new().serve().tools() {
        check(&tool["inputSchema"]);
        assert!(tool["title"].is_string() && tool["annotations"]["readOnlyHint"].is_boolean(), "{tool}");
        assert!(tool["inputSchema"]["properties"]["after"].is_object() && tool.get("outputSchema").is_none());
    }
}
