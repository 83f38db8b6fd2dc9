//! From the configuration and the cards to the tool list.

use serde_json::{Value, json};

use super::{serve, serve_until};
use crate::support::{
    Project,
    agent::{Act, MockAgent},
};

fn idle() -> MockAgent {
    MockAgent::start(|_| Act::Error(-32001))
}

#[test]
fn an_agent_that_comes_up_late_changes_the_list() {
    let (project, agent) = (Project::new(), idle());
    let card = agent.card.lock().unwrap().take();
    let mut client = serve_until(&project, &agent.entry("mock"), "bash");
    assert_eq!(client.server["capabilities"]["tools"]["listChanged"], true);
    assert_eq!(client.call("mock_work", json!({"message": "x"})).code, "NOT_FOUND");
    *agent.card.lock().unwrap() = card;
    assert!(client.receive(|message| message["method"] == "notifications/tools/list_changed").is_some());
    assert_eq!(client.tools().pop().unwrap()["name"], "mock_work");
}

#[test]
fn a_card_cannot_flood_the_list_or_replace_a_tool() {
    let many =
        (0..300).map(|n| json!({"id": format!("{} {n}", "long".repeat(20)), "description": "word\n".repeat(200)}));
    let agent = idle().with("skills", [json!({"id": "file"}), json!({"id": "work"})].into_iter().chain(many).collect());
    let project = Project::new();
    let tools = serve_until(&project, &agent.entry("read"), "read_work").tools();
    let skills: Vec<&Value> =
        tools.iter().filter(|tool| tool["inputSchema"]["required"] == json!(["message"])).collect();
    assert_eq!(skills.len(), 100);
    for skill in skills {
        let (name, description) = (skill["name"].as_str().unwrap(), skill["description"].as_str().unwrap());
        assert!(name.len() <= 54 && name != "read_file" && description.len() < 500, "{skill}");
    }
    let chosen = serve_until(&project, &(agent.entry("read") + "skills = ['work']"), "read_work").tools();
    assert_eq!(chosen.len(), tools.len() - 99);
}

#[test]
fn ibid_agents_tells_what_is_wrong_with_each() {
    let (project, good, locked) = (Project::new(), idle(), MockAgent::start(|_| Act::status(401)));
    let key = json!({"kty": "OKP", "crv": "Ed25519", "x": "A".repeat(43)});
    let key = project.put("key.jwk", key.to_string());
    let signed = format!("{}card_key = '{}'", good.entry("signed"), key.display());
    project.configure(&(good.entry("good") + &locked.entry("locked") + &signed));
    let agents: Value = serde_json::from_str(&project.stdout(&["agents", "--json"])).unwrap();
    assert!(agents[0]["reachable"] == true && agents[0]["skills"] == json!(["work"]), "{agents}");
    for (agent, words) in [(&agents[1], "token_env"), (&agents[2], "no valid signature")] {
        assert!(agent["reachable"] == false && agent["error"].as_str().unwrap().contains(words), "{agent}");
    }
    let doctor = String::from_utf8(project.run(&["doctor"]).stdout).unwrap();
    assert!(doctor.contains("ok    agent good") && doctor.contains("FAIL  agent locked"), "{doctor}");
    assert!(good.seen("message/send").is_empty());
}

#[test]
fn a_mistake_in_the_configuration_names_its_line() {
    let (project, agent) = (Project::new(), idle());
    for (config, words) in [
        ("[agents.a]\nurl = 'agent.example'".into(), "line 2: this must be an http"),
        (agent.entry("a") + "card_key = 'missing.jwk'", "line 3: cannot use"),
        (agent.entry("a") + "[routes]\nbash = 'b'", "line 4: there is no [agents.b]"),
        (agent.entry("a") + "[routes]\nbsh = 'a'", "line 4: there is no tool `bsh`"),
    ] {
        let output = project.configure(&config).run(&["tools"]);
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success() && message.contains(words), "{message}");
    }
}

#[test]
fn a_skill_is_not_marked_read_only_and_needs_only_a_message() {
    let tool = serve(&Project::new(), &idle()).tools().pop().unwrap();
    assert_eq!(tool["description"], "Asks the remote agent mock: Works.");
    assert!(tool["annotations"]["readOnlyHint"] == false && tool["inputSchema"]["required"] == json!(["message"]));
}
