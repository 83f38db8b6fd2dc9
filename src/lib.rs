//! An MCP server with file, search, shell and image tools that sends repeated text as short references.

mod a2a;
mod call;
mod compact;
mod config;
mod dedup;
mod error;
mod jws;
mod hosts;
mod media;
mod net;
mod process;
mod tools;
mod workspace;

pub use crate::{
    call::Output,
    compact::{TranscriptError, compact, expand},
    error::{ErrorCode, ToolError},
    media::{Detail, ImageOptions, Provider, image_part},
    tools::{Context, Tool},
};
