//! What the A2A bridge adds to a call, and how soon it finds an agent's skills.

use serde_json::json;

use crate::{
    measure::{compare, median_ms},
    support::{
        Client, Hello, Project,
        agent::{Act, MockAgent},
        code,
        http::Http,
        remote::{Remote, TOKEN},
    },
};

const CALLS: usize = 1000;

pub fn run() {
    skill();
    route();
}

fn skill() {
    let (project, agent) = (Project::new(), MockAgent::start(|_| Act::task("completed", "done")));
    let mut servers = Vec::new();
    let mut start = |last_tool: &str| {
        median_ms(15, |_| assert_eq!(servers.push_mut(project.serve()).tools().last().unwrap()["name"], last_tool))
    };
    let alone = start("get_stats");
    project.configure(&agent.entry("mock"));
    compare("start to a list with an agent's skills", start("mock_work"), "with no agent", alone);
    servers.clear();

    let mut http = Http::connect(agent.url.trim_start_matches("http://"));
    let request = json!({"jsonrpc": "2.0", "id": 1, "method": "direct", "params": {}}).to_string();
    let direct = median_ms(CALLS, |_| {
        http.send("POST /rpc", &[], request.as_bytes());
        assert!(http.text().contains("done"));
    });
    let mut client = project.serve();
    let bridged = median_ms(CALLS, |_| assert_eq!(client.call("mock_work", json!({"message": "go"})).body, "done"));
    compare("a skill, called over MCP", bridged, "the agent called directly", direct);
    println!("the bridge adds {:.3} ms", bridged - direct);
}

fn route() {
    let (near, far) = (Project::new(), Project::new());
    far.put("a.py", code(190, "value"));
    let remote = Remote::start(far.configure("[http]\nrequests_per_minute = 1_000_000"), &["--a2a"]);
    let agent = format!("[agents.far]\nurl = 'http://{}'\ntoken_env = 'FAR'\n", remote.address);
    let mut command = near.configure(&(agent + "[routes]\nread_file = 'far'")).command(&["serve"]);
    command.env("FAR", TOKEN);
    let read = |mut client: Client| {
        median_ms(CALLS, |_| assert!(client.call("read_file", json!({"path": "a.py"})).body.contains("value_190")))
    };
    let (routed, local) = (read(Client::connect(command, Hello::default())), read(far.serve()));
    compare("a 7 KB read on another ibid", routed, "a local one", local);
    println!("the route adds {:.3} ms", routed - local);
}
