//! `ListTasks`: the latest change first. A page's token is the place of its last task, so new tasks shift nothing.

use std::{cmp::Reverse, sync::Arc};

use jiff::Timestamp;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{
    methods::{Fault, invalid},
    tasks::LocalTask,
};
use crate::a2a::wire::{State, Task, read, write};

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Query {
    context_id: String,
    status: Value,
    page_size: Option<usize>,
    page_token: String,
    status_timestamp_after: Option<Timestamp>,
    include_artifacts: bool,
}

pub(super) fn page(tasks: &[Arc<LocalTask>], parameters: Value) -> Result<Value, Fault> {
    let query = Option::<Query>::deserialize(parameters).map_err(|error| invalid(&error.to_string()))?;
    let query = query.unwrap_or_default();
    let size = query.page_size.unwrap_or(50);
    query.check(size).map_err(invalid)?;
    let view = |task: &Arc<LocalTask>| if query.include_artifacts { task.snapshot() } else { task.outline() };
    let mut tasks: Vec<Task> = tasks.iter().map(view).filter(|task| query.matches(task)).collect();
    let total = tasks.len();
    tasks.retain(|task| query.page_token.is_empty() || place(task) < query.page_token);
    tasks.sort_by_cached_key(|task| Reverse(place(task)));
    let next = if tasks.len() > size { place(&tasks[size - 1]) } else { String::new() };
    let page: Value = tasks.iter().take(size).map(write::task).collect();
    Ok(json!({"tasks": page, "nextPageToken": next, "pageSize": size, "totalSize": total}))
}

impl Query {
    fn check(&self, size: usize) -> Result<(), &'static str> {
        let token_time = self.page_token.split_once('/').and_then(|(time, _)| time.parse::<Timestamp>().ok());
        if !(1..=100).contains(&size) {
            Err("pageSize must be from 1 to 100")
        } else if self.state().is_none() && !self.status.is_null() && self.status != "TASK_STATE_UNSPECIFIED" {
            Err("status is no task state")
        } else if token_time.is_none() && !self.page_token.is_empty() {
            Err("pageToken is not from an earlier page")
        } else {
            Ok(())
        }
    }

    fn state(&self) -> Option<State> {
        Some(read::state(&self.status)).filter(|state| *state != State::Unknown)
    }

    fn matches(&self, task: &Task) -> bool {
        self.state().is_none_or(|state| state == task.status.state)
            && (self.context_id.is_empty() || task.ids.context.as_ref() == Some(&self.context_id))
            && task.status.timestamp >= self.status_timestamp_after
    }
}

fn place(task: &Task) -> String {
    format!("{:.9}/{}", task.status.timestamp.unwrap_or_default(), task.ids.task.as_deref().unwrap_or_default())
}
