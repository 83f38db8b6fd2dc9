//! Timing, a process's footprint, and the rows of a report.

use std::time::Instant;

/// The median time of `work` in milliseconds. It is given the number of its round.
pub fn median_ms(rounds: usize, mut work: impl FnMut(usize)) -> f64 {
    let time = |round| {
        let start = Instant::now();
        work(round);
        start.elapsed().as_secs_f64() * 1000.0
    };
    let mut times: Vec<f64> = (0..rounds).map(time).collect();
    times.sort_by(f64::total_cmp);
    times[rounds / 2]
}

/// Prints two times and their ratio.
pub fn compare(what: &str, ms: f64, baseline: &str, baseline_ms: f64) {
    println!("{what:42} {ms:9.3} ms {:7.2} × {baseline} ({baseline_ms:.3} ms)", ms / baseline_ms);
}

/// A process's resident memory in MB. Only Linux tells it this way.
pub fn resident_mb(pid: u32) -> f64 {
    let status = std::fs::read_to_string(format!("/proc/{pid}/status")).unwrap_or_default();
    let kilobytes = status.split("VmRSS:").nth(1).and_then(|rest| rest.split_whitespace().next()?.parse().ok());
    kilobytes.unwrap_or(f64::NAN) / 1024.0
}
