//! An MCP server with file, search, shell and image tools that sends repeated text as short references.

mod call;
mod config;
mod dedup;
mod error;
mod hosts;
mod net;
mod tools;
mod workspace;

pub use crate::{
    call::Output,
    error::{ErrorCode, ToolError},
    tools::{Context, Tool},
};
