//! The tools that a server has.

use std::sync::Arc;

use anyhow::ensure;

use super::Tool;

/// Hosts put a prefix before a tool's name, and providers take 64 characters in all.
const LONGEST_NAME: usize = 54;

/// The one list behind `tools/list`, `ibid tools`, `schemas/` and the tool reference.
pub(crate) struct Registry {
    tools: Vec<Arc<Tool>>,
}

impl Registry {
    pub fn new(tools: Vec<Tool>) -> anyhow::Result<Self> {
        for (index, Tool { name, .. }) in tools.iter().enumerate() {
            let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'-'));
            ensure!(
                is_plain && (1..=LONGEST_NAME).contains(&name.len()),
                "the tool name {name:?} must be 1 to {LONGEST_NAME} letters, digits, `_` or `-`"
            );
            ensure!(tools[..index].iter().all(|earlier| earlier.name != *name), "there are two tools named {name}");
        }
        Ok(Self { tools: tools.into_iter().map(Arc::new).collect() })
    }

    pub async fn list(&self) -> Vec<Arc<Tool>> {
        self.tools.clone()
    }

    pub async fn find(&self, name: &str) -> Option<Arc<Tool>> {
        self.tools.iter().find(|tool| tool.name == name).cloned()
    }
}
