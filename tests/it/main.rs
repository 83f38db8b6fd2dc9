//! Tests of the real binary, one module for each topic.

#[cfg(unix)]
mod commands;
#[cfg(unix)]
mod jobs;
mod protocol;
#[cfg(unix)]
mod sandbox;
mod support;
