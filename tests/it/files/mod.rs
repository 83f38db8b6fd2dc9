//! The five file tools, through a real server.

mod change;
mod conflicts;
#[cfg(unix)]
mod durability;
#[cfg(unix)]
mod paths;
mod read;

use std::{fs, path::Path};

use serde_json::json;

use crate::support::{Client, Reply};

fn read(client: &mut Client, path: &str) -> Reply {
    client.call("read_file", json!({"path": path}))
}

fn write(client: &mut Client, path: &str, content: &str) -> Reply {
    client.call("write_file", json!({"path": path, "content": content}))
}

fn append(client: &mut Client, path: &str, content: &str) -> Reply {
    client.call("write_file", json!({"path": path, "content": content, "append": true}))
}

fn edit(client: &mut Client, path: &str, old: &str, new: &str) -> Reply {
    client.call("edit_file", json!({"path": path, "old_string": old, "new_string": new}))
}

fn move_to(client: &mut Client, source: &str, destination: &str, overwrite: bool) -> Reply {
    client.call("move_file", json!({"source": source, "destination": destination, "overwrite": overwrite}))
}

fn delete(client: &mut Client, path: &str, recursive: bool) -> Reply {
    client.call("delete_file", json!({"path": path, "recursive": recursive}))
}

fn names(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).unwrap();
    let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}
