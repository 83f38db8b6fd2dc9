//! An MCP server that sends repeated text as short references.
