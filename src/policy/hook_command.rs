//! A hook that is a command: JSON in on standard input, and JSON out.

use std::path::Path;

use anyhow::{Context as _, bail};
use serde::Deserialize;

use super::{HookInput, HookReply, hook::TIME_LIMIT};
use crate::{call::Arguments, process::Shell};

#[derive(Deserialize)]
struct Printed {
    decision: Option<Decision>,
    reason: Option<String>,
    arguments: Option<Arguments>,
    context: Option<String>,
}

/// Any other word is an error, so that a guard which prints another tool's `block` does not let the call through.
#[derive(Deserialize, PartialEq, Eq)]
#[serde(rename_all = "lowercase")]
enum Decision {
    Allow,
    Deny,
}

pub(crate) async fn ask_command(
    shell: &Shell,
    script: &str,
    folder: &Path,
    input: &HookInput,
) -> anyhow::Result<HookReply> {
    let run = shell.run_hook(script, folder, &(serde_json::to_string(input)? + "\n"), TIME_LIMIT).await?;
    match (run.status, run.errors.as_str()) {
        (0, _) => parse(&run.output),
        (status, "") => bail!("exit {status}"),
        (status, errors) => bail!("exit {status}: {errors}"),
    }
}

fn parse(output: &str) -> anyhow::Result<HookReply> {
    let output = output.trim_start_matches('\u{feff}').trim();
    if output.is_empty() {
        return Ok(HookReply::default());
    }
    // By way of a map, since serde would take a list for the fields in their order.
    let printed = serde_json::from_str::<Arguments>(output).and_then(Printed::deserialize);
    let Printed { decision, reason, arguments, context } = printed.context("its output is no valid reply")?;
    let denial = (decision == Some(Decision::Deny)).then(|| reason.unwrap_or_default());
    Ok(HookReply { denial, arguments, context })
}
