//! The first invariant: every result expands to its full text, from its own conversation's earlier results alone.
//!
//! The seeds are fixed. `PROPTEST_CASES` says how many are run.

use std::collections::BTreeMap;

use proptest::{
    prelude::Rng as _,
    test_runner::{RngAlgorithm, TestRng},
};
use serde_json::{Value, json};

use crate::support::{Client, Project, Reader, Reply};

const ODD_LINES: [&str; 9] = [
    "",
    "}",
    "12\tcell",
    "[#123456]",
    "\\[#123456 exit 1]",
    "[same as #123456 lines 1-9]",
    "[repeated 1 more time]",
    "\\plain",
    "naïve 日本語",
];

/// What a model has in its context.
#[derive(Clone, Default)]
struct Chat {
    reader: Reader,
    receipt: Option<String>,
    /// The chat and the turn, where the host tells them.
    key: Option<(usize, usize)>,
}

struct World {
    random: TestRng,
    client: Client,
    project: Project,
    limit: usize,
    files: [Vec<String>; 3],
    /// Makes lines, chats and turns distinct.
    serial: usize,
    markers: usize,
}

#[test]
fn fuzz_every_result_expands_to_its_full_text() {
    let seeds = std::env::var("PROPTEST_CASES").map_or(12, |cases| cases.parse().unwrap());
    let markers: usize = (0..seeds).map(|seed| World::new(seed).play()).sum();
    assert!(markers > 10 * seeds as usize, "only {markers} results had markers");
}

impl World {
    fn new(seed: u64) -> Self {
        eprintln!("seed {seed}");
        let (limit, memory) =
            ([20_000, 1500, 20_000, 400][seed as usize % 4], [64_000_000, 120_000, 30_000][seed as usize % 3]);
        let project = Project::new();
        project.configure(&format!("[limits]\nmax_result_bytes = {limit}\n[dedup]\nmemory_bytes = {memory}"));
        let random = TestRng::from_seed(RngAlgorithm::ChaCha, &seed.to_le_bytes().repeat(4));
        Self { random, client: project.serve(), project, limit, files: Default::default(), serial: 0, markers: 0 }
    }

    fn below(&mut self, bound: usize) -> usize {
        self.random.next_u64() as usize % bound
    }

    fn play(mut self) -> usize {
        (0..36).for_each(|round| self.change(round % 3));
        let mut chats = vec![Chat::default(), Chat { key: Some((0, 0)), ..Chat::default() }];
        let mut checkpoints = Vec::new();
        for _ in 0..120 {
            self.serial += 1;
            let (serial, which) = (self.serial, self.below(chats.len()));
            match self.below(20) {
                0 => chats[which] = Chat { key: chats[which].key.map(|_| (serial, 0)), ..Chat::default() },
                // Without a key, a fork looks like a batch for ten seconds. That limit is documented.
                1 if chats[which].key.is_some() => checkpoints.push(chats[which].clone()),
                2 if !checkpoints.is_empty() => {
                    let mut rewound: Chat = checkpoints[self.below(checkpoints.len())].clone();
                    rewound.key = rewound.key.map(|(chat, _)| (chat, serial));
                    chats.push(rewound);
                }
                3..8 => self.change(serial % 3),
                _ => self.turn(&mut chats[which]),
            }
        }
        self.markers
    }

    /// Replaces a few lines of a file with new ones, repeats, odd ones, or a stretch of some file.
    fn change(&mut self, file: usize) {
        self.serial += 1;
        let (serial, count) = (self.serial, 1 + self.below(20));
        let lines: Vec<String> = match self.below(6) {
            0 => vec!["the same warning, once more".to_owned(); count],
            1 => (0..count).map(|_| ODD_LINES[self.below(ODD_LINES.len())].to_owned()).collect(),
            2 => {
                let (source, skip) = (self.below(3), self.below(40));
                self.files[source].iter().skip(skip).take(count).cloned().collect()
            }
            _ => (0..count).map(|n| format!("    let value_{serial}_{n} = next();")).collect(),
        };
        let start = self.below(self.files[file].len() + 1);
        let end = (start + self.below(8)).min(self.files[file].len());
        self.files[file].splice(start..end, lines);
        self.project.put(&file.to_string(), self.text(file));
    }

    fn text(&self, file: usize) -> String {
        self.files[file].iter().map(|line| format!("{line}\n")).collect()
    }

    /// Up to three calls side by side, all with one receipt.
    fn turn(&mut self, chat: &mut Chat) {
        let receipt = chat.receipt.clone().filter(|_| self.below(12) > 0);
        let mut calls = Vec::new();
        for _ in 0..=self.below(3) {
            let (tool, mut arguments, expected) = self.choose();
            arguments["after"] = json!(receipt);
            arguments["_conversation"] = json!(chat.key.map(|(chat, turn)| format!("{chat}#{turn}")));
            calls.push((self.client.start(tool, arguments.clone()), arguments, expected));
        }
        let mut replies: Vec<_> = calls
            .into_iter()
            .map(|(id, arguments, expected)| (self.client.finish(id).ok(), arguments, expected))
            .collect();
        // Under a key, a call that began late may refer to one that was sent after it. The model has both.
        while !replies.is_empty() {
            let waits =
                |reply: &Reply| replies.iter().any(|(other, ..)| reply.body.contains(&format!("as #{}", other.id)));
            let (reply, arguments, expected) =
                replies.remove(replies.iter().position(|(reply, ..)| !waits(reply)).unwrap());
            self.check(&mut chat.reader, &reply, &arguments, &expected);
            chat.receipt = Some(reply.id);
        }
    }

    /// A call, and the lines that it stands for.
    fn choose(&mut self) -> (&'static str, Value, BTreeMap<u64, String>) {
        let (file, other) = (self.below(3), self.below(3));
        match self.below(8) {
            0 => {
                self.serial += 1;
                (
                    "write_file",
                    json!({"path": format!("copy{}", self.serial), "content": self.text(file).replace("12\t", "")}),
                    BTreeMap::new(),
                )
            }
            1..4 => {
                let lines = self.files[file].iter().chain(&self.files[other]).cloned();
                ("bash", json!({"command": format!("cat {file} {other}")}), (1..).zip(lines).collect())
            }
            _ => {
                let skip = self.below(2) * self.below(self.files[file].len());
                let (limit, numbers) = (1 + self.below(200), self.below(10) == 0);
                let lines = (1..).zip(self.files[file].iter().cloned()).skip(skip).take(limit).collect();
                (
                    "read_file",
                    json!({"path": file.to_string(), "offset": skip + 1, "limit": limit, "line_numbers": numbers}),
                    lines,
                )
            }
        }
    }

    fn check(&mut self, reader: &mut Reader, reply: &Reply, arguments: &Value, expected: &BTreeMap<u64, String>) {
        assert!(reply.text.len() <= self.limit, "{}", reply.text);
        if let Some(content) = arguments["content"].as_str() {
            return reader.wrote(reply, content);
        }
        let lines = reader.expand(reply, arguments["offset"].as_u64());
        assert!(lines.iter().all(|(number, line)| expected.get(number) == Some(line)), "{}", reply.text);
        let says_what_is_missing = match lines.last_key_value() {
            Some((last, _)) if arguments["offset"].is_u64() => reply.notes.contains(&format!("to line {last} of")),
            _ => reply.body.contains(" omitted; "),
        };
        assert!(lines.len() == expected.len() || (says_what_is_missing && self.limit < 20_000), "{}", reply.text);
        self.markers += usize::from(reply.refers());
    }
}
