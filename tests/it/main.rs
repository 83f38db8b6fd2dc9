//! Tests of the real binary, one module for each topic.

mod protocol;
mod support;
