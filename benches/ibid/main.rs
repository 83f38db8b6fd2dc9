//! `cargo bench -- [NAME]…` measures the release binary. Each figure stands beside another from the same run.
#![expect(clippy::print_stdout, reason = "the figures are the output")]

mod agents;
mod compact;
mod growth;
mod ledger;
mod measure;
mod photo;
mod remote;
mod soak;
mod speed;
#[path = "../../tests/it/support/mod.rs"]
#[expect(dead_code, unused_imports, reason = "the tests use more of it")]
mod support;

const BENCHMARKS: &[(&str, fn())] = &[
    ("speed", speed::run),
    ("growth", growth::run),
    ("ledger", ledger::run),
    ("agents", agents::run),
    ("photo", photo::run),
    ("compact", compact::run),
    ("soak", soak::run),
    ("remote", remote::run),
];

fn main() {
    let (flags, names): (Vec<String>, Vec<String>) = std::env::args().skip(1).partition(|word| word.starts_with('-'));
    // `cargo test --all-targets` starts this program too, without the flag.
    if !flags.iter().any(|flag| flag == "--bench") {
        return;
    }
    let known: Vec<&str> = BENCHMARKS.iter().map(|(name, _)| *name).collect();
    assert!(names.iter().all(|name| known.contains(&name.as_str())), "the benchmarks are {known:?}");
    for (name, run) in BENCHMARKS.iter().filter(|(name, _)| names.is_empty() || names.iter().any(|given| given == name))
    {
        println!("\n## {name}");
        run();
    }
}
