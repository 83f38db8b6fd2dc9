//! The `read_file` tool: a range of lines from a file or an earlier result.

use std::{
    fs::{File, Metadata},
    io::{self, BufRead, Seek},
};

use schemars::JsonSchema;
use serde::Deserialize;

use super::{Context, Tool, list_dir};
use crate::{
    call::{CallId, Change, Excerpt, Outcome, Output},
    dedup::Results,
    error::ToolError,
    workspace::{Access, TextReader, VersionReader, Window, WorkspacePath},
};

const DESCRIPTION: &str = "Read a text file, image or PDF. Line 1 and every 10th start with N<TAB>, which is not \
    content. [same as #ID lines A-B] stands for lines you saw there.";
const DEFAULT_LIMIT: u64 = 2000;

#[derive(Deserialize, JsonSchema)]
struct Args {
    /// File, or #ID of an earlier result
    path: String,
    /// First line; negative counts from the end (1)
    offset: Option<i64>,
    /// Most lines (2000)
    #[schemars(range(min = 1))]
    limit: Option<u64>,
    /// Number every line (false)
    #[serde(default)]
    line_numbers: bool,
}

pub(super) fn tool() -> Tool {
    Tool::blocking("read_file", "Read a file", DESCRIPTION, run).read_only()
}

fn run(context: &Context, args: Args) -> Outcome {
    if let Some(id) = Results::id_in(&args.path) {
        return read_result(context, &args, id);
    }
    let path = context.workspace.resolve(&args.path, Access::Read)?;
    if path.is_folder() {
        return list_dir::listing(context, &path);
    }
    read_file(context, &args, &path)
}

fn read_file(context: &Context, args: &Args, path: &WorkspacePath) -> Outcome {
    let (versions, failed) = (&context.services.versions, |error: io::Error| path.error(&error));
    let start = versions.now();
    let (file, metadata) = path.open_file()?;
    let mut reader = open_text(&file, &metadata).map_err(failed)?;
    if reader.is_binary() {
        // No read could ever clear a conflict on this file.
        versions.read(context.principal(), path.absolute(), start, None);
        return Err(binary(path, reader.head(), metadata.len()));
    }
    let mut total = 0;
    if args.counts_from_end() {
        total = scan(context, Window::new(1, 0, 0), &mut reader, 1).map_err(failed)?.total;
        reader = (&file).rewind().and_then(|()| open_text(&file, &metadata)).map_err(failed)?;
    }
    let excerpt = scan(context, args.window(context, args.first_line(total)), &mut reader, 1).map_err(failed)?;
    let shown = excerpt.text.lines().count() as u64;
    let lines = (shown > 0).then(|| excerpt.first..=excerpt.first + shown - 1);
    let mut output = args.output(Excerpt { source: Some(path.absolute().to_owned()), ..excerpt })?;
    output.notes.extend(reader.other_encoding().map(str::to_owned));
    output.notes.extend(reader.has_strays().then(|| "invalid bytes shown as \u{fffd}".to_owned()));
    versions.read(context.principal(), path.absolute(), start, Some(reader.into_source().version()));
    Ok(output.with_change(Change::Read { path: path.absolute().to_owned(), lines, size: metadata.len() }))
}

fn open_text<'a>(file: &'a File, metadata: &Metadata) -> io::Result<TextReader<VersionReader<&'a File>>> {
    TextReader::with_size(VersionReader::new(file, metadata), metadata.len())
}

fn read_result(context: &Context, args: &Args, id: CallId) -> Outcome {
    let stored = context.services.results.get(context.principal(), id)?;
    let (total, parts) = (stored.text.last_line(), stored.text.parts());
    let wanted = args.first_line(total);
    let Some(part) = parts.iter().find(|part| part.last_line() >= wanted) else {
        let output = args.output(Excerpt { first: wanted, total, ..Excerpt::default() })?;
        return Ok(if stored.images.is_empty() {
            output
        } else {
            Output { images: stored.images, ..Output::default() }
        });
    };
    let first = wanted.max(part.first_line);
    let excerpt = scan(context, args.window(context, first), part.reader(0), part.first_line)
        .map_err(|error| ToolError::io(&error, &args.path))?;
    let mut output = args.output(Excerpt { total, ..excerpt })?;
    if first > wanted && args.offset.is_some() {
        output.notes.push(format!("lines {wanted}-{} were not kept", first - 1));
    }
    Ok(Output { images: stored.images, ..output })
}

fn scan(context: &Context, window: Window, source: impl BufRead, first_line: u64) -> io::Result<Excerpt> {
    window.read(source, first_line, || context.call.cancel.is_cancelled())
}

fn binary(path: &WorkspacePath, head: &[u8], size: u64) -> ToolError {
    let kind = infer::get(head).map_or("application/octet-stream", |kind| kind.mime_type());
    ToolError::invalid(format!("{} is binary ({kind}, {size} bytes)", path.shown()))
        .with_hint("Inspect it with a command that knows the type")
}

impl Args {
    fn counts_from_end(&self) -> bool {
        self.offset.is_some_and(|offset| offset < 0)
    }

    /// `total`, the number of the last line, matters only when counting from the end.
    fn first_line(&self, total: u64) -> u64 {
        let offset = self.offset.unwrap_or(1).unsigned_abs();
        if self.counts_from_end() { total.saturating_sub(offset) + 1 } else { offset.max(1) }
    }

    fn window(&self, context: &Context, first: u64) -> Window {
        Window::new(first, self.limit.unwrap_or(DEFAULT_LIMIT), context.limits.result_bytes)
    }

    fn output(&self, excerpt: Excerpt) -> Outcome {
        let Excerpt { first, total, .. } = excerpt;
        if first > total.max(1) {
            return Err(ToolError::invalid(format!("offset {first} is past the last line, {total}"))
                .with_hint("A negative offset counts from the end"));
        }
        let note = match excerpt.clipped.first() {
            Some(line) if self.limit != Some(1) => Some(format!("offset={line} limit=1 shows more of a clipped line")),
            _ => (total == 0).then(|| "empty".to_owned()),
        };
        let output = Output::excerpt(Excerpt { number_every_line: self.line_numbers, ..excerpt });
        Ok(Output { notes: note.into_iter().collect(), ..output })
    }
}
