//! `ibid token`.

use std::{
    io::{self, Write as _},
    path::PathBuf,
};

use crate::{
    config::{Config, Folders},
    http::Tokens,
};

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Make a token and print it; it cannot be shown again
    Create {
        /// Who or what will use it
        name: String,
        /// Allow only this profile's tools: read-only, or one from the configuration [default: all that the server offers]
        #[arg(long, value_name = "NAME")]
        profile: Option<String>,
        /// The configuration file that defines the profile [default: config.toml in ibid's configuration folder]
        #[arg(long, value_name = "FILE")]
        config: Option<PathBuf>,
    },
    /// Print each token's name, profile and date
    List,
    /// Delete a token; running servers refuse it at once
    Revoke {
        /// As `token list` shows it
        name: String,
    },
}

pub(super) fn run(command: Command) -> anyhow::Result<()> {
    let folders = Folders::find()?;
    let tokens = Tokens::new(&folders);
    match command {
        Command::Create { name, profile, config } => {
            if let Some(profile) = &profile {
                crate::http::check_profile(&Config::load(config.as_deref(), &folders)?, profile)?;
            }
            Ok(writeln!(io::stdout(), "{}", tokens.create(&name, profile)?)?)
        }
        Command::List => list(&tokens),
        Command::Revoke { name } => tokens.revoke(&name),
    }
}

fn list(tokens: &Tokens) -> anyhow::Result<()> {
    let names = tokens.names()?;
    if names.is_empty() {
        writeln!(io::stderr(), "There are no tokens. Make one with `ibid token create NAME`.")?;
    }
    let width = names.iter().map(String::len).max().unwrap_or_default();
    for name in &names {
        let details = match tokens.record(name) {
            Ok(record) => format!("{:9}  {:.0}", record.profile.as_deref().unwrap_or("full"), record.created),
            Err(error) => format!("unusable: {error}"),
        };
        writeln!(io::stdout(), "{name:width$}  {details}")?;
    }
    Ok(())
}
