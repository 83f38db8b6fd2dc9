//! Tests of the real binary, one module for each topic.

mod advice;
mod agents;
mod architecture;
mod cli;
#[cfg(unix)]
mod commands;
mod compact;
mod dedup;
mod files;
mod generated;
mod hooks;
mod hosts;
mod images;
mod install;
#[cfg(unix)]
mod jobs;
mod ledger;
mod ledger_faults;
mod lossless;
mod packaging;
mod policy;
mod profiles;
mod protocol;
mod remote;
#[cfg(unix)]
mod sandbox;
mod search;
mod support;
#[cfg(unix)]
mod telemetry;
#[cfg(unix)]
mod undo;
