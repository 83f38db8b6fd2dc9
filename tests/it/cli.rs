//! `ibid call`, `tools` and `completions`, and the configuration file.

use serde_json::{Value, json};

use crate::support::Project;

#[test]
fn a_call_prints_its_result_and_its_status_tells_how_it_went() {
    let project = Project::new();
    project.put("a.txt", "one\n");
    assert!(project.stdout(&["call", "read_file", r#"{"path": "a.txt"}"#]).starts_with("1\tone\n[#"));
    assert!(
        project.stdout(&["call", "bash", r#"{"command": "sleep 0.2; echo late", "wait": 0}"#]).starts_with("late\n")
    );
    for (arguments, status) in [(r#"{"path": "b.txt"}"#, 1), ("{", 2), ("[]", 2)] {
        assert_eq!(project.run(&["call", "read_file", arguments]).status.code(), Some(status), "{arguments}");
    }
}

#[test]
fn every_format_lists_the_same_tools() {
    let project = Project::new();
    let tools = project.serve().tools();
    let list = |format| serde_json::from_str::<Value>(&project.stdout(&["tools", "--format", format])).unwrap();
    assert_eq!(list("mcp"), json!({"tools": tools}));
    let last = tools.len() - 1;
    for (format, place) in [
        ("openai", format!("/{last}/function/parameters")),
        ("anthropic", format!("/{last}/input_schema")),
        ("gemini", format!("/0/functionDeclarations/{last}/parameters")),
        ("bench", format!("/{last}/parameters")),
    ] {
        assert_eq!(list(format).pointer(&place), Some(&tools[last]["inputSchema"]), "{format}");
    }
    assert!(project.stdout(&["tools"]).contains("path [offset]"));
    assert!(project.stdout(&["completions", "bash"]).contains("--read-root"));
}

#[test]
fn each_command_opens_its_help_with_its_line_in_the_list() {
    let project = Project::new();
    let list = project.stdout(&["--help"]);
    let commands =
        list.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.contains("help "));
    let commands: Vec<(&str, &str)> = commands.map(|line| line.trim().split_once(' ').unwrap()).collect();
    assert!(commands.len() >= 19, "{list}");
    for (name, about) in commands {
        let help = project.stdout(&[name, "-h"]);
        assert!(help.starts_with(about.trim()), "{help}");
    }
}

#[test]
fn a_mistake_stops_the_start_and_says_where() {
    let project = Project::new();
    let complaint = |arguments: &[&str]| {
        let output = project.run(arguments);
        assert!(output.status.code() == Some(1) && output.stdout.is_empty());
        String::from_utf8(output.stderr).unwrap()
    };
    for flag in ["--root", "--read-root", "--config"] {
        assert!(complaint(&["serve", flag, "absent"]).contains("absent"));
    }
    project.configure("\u{FEFF}[limits]\r\nmax_reslt_bytes = 1\r\n");
    assert!(complaint(&["serve"]).contains("line 2: unknown field `max_reslt_bytes`"));
}

#[test]
fn a_configuration_in_the_workspace_is_not_read() {
    let project = Project::new();
    project.put("config.toml", "not toml");
    assert!(project.stdout(&["call", "list_dir"]).starts_with("config.toml\n"));
}
