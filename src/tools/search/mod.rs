//! What `list_dir`, `glob` and `grep` are made of.

mod excerpts;
mod first;
mod names;
mod page;
mod query;
mod scan;

pub(super) use self::{
    excerpts::Excerpts,
    first::First,
    names::NamePattern,
    page::{Page, Remarks, counted, line_for},
    query::{Query, Syntax},
    scan::{Event, Scanner, Source, Unsearched},
};
