//! Tests of the real binary, one module for each topic.

mod agents;
mod cli;
#[cfg(unix)]
mod commands;
mod dedup;
mod generated;
#[cfg(unix)]
mod jobs;
mod lossless;
mod files;
mod protocol;
#[cfg(unix)]
mod sandbox;
mod support;
