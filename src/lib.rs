//! An MCP server with file, search, shell and image tools that sends repeated text as short references.

mod a2a;
mod call;
mod cli;
mod compact;
mod config;
mod dashboard;
mod dedup;
mod error;
mod hex;
mod hosts;
mod http;
mod jws;
mod ledger;
mod mcp;
mod media;
mod net;
mod pipeline;
mod policy;
mod process;
mod server;
mod signal;
mod tokens;
mod tools;
mod undo;
mod workspace;

pub use crate::{
    call::Output,
    compact::{TranscriptError, compact, expand},
    config::HookEvent,
    dedup::Dedup,
    error::{ErrorCode, ToolError},
    media::{Detail, ImageOptions, Provider, image_part},
    policy::{Hook, HookInput, HookReply},
    server::{Server, ServerBuilder},
    tools::{Context, Tool},
};

/// The `ibid` command. It is public only for the binary's sake.
#[doc(hidden)]
pub use crate::cli::main;
