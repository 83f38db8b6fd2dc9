//! The tools, one to a file, and the list that feeds `tools/list`, `ibid tools`, `schemas/` and the docs.

mod arguments;
mod attach_image;
mod bash;
mod context;
mod glob;
mod grep;
mod job_input;
mod job_kill;
mod job_output;
mod jobs;
mod list_dir;
mod schema;
mod search;
mod tool;
mod wait;

pub(crate) use self::{
    arguments::{Common, tidy},
    context::Services,
    jobs::{Job, Jobs},
    tool::{Effect, unblock},
    wait::Wait,
};
pub use self::{context::Context, tool::Tool};

/// The tools that every server has, in the order of the interface.
pub(crate) fn built_in() -> Vec<Tool> {
    vec![
        // read_file, write_file, edit_file, move_file, delete_file
        list_dir::tool(),
        glob::tool(),
        grep::tool(),
        // bash, job_output, job_input, job_kill
        bash::tool(),
        job_output::tool(),
        job_input::tool(),
        job_kill::tool(),
        attach_image::tool(),
        // get_stats
    ]
}
