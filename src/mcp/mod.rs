//! MCP, on rmcp: requests become calls of the pipeline, and replies become results.

mod channel;
#[cfg(test)]
mod conformance;
mod convert;
mod handler;
mod message;
mod remote;
mod roots;
mod stdio;

pub(crate) use self::{
    convert::tool_list,
    handler::Handler,
    message::{MAX_REQUEST_BYTES, parse_message},
    remote::routes,
    stdio::serve_stdio,
};
