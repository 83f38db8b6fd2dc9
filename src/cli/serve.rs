//! `ibid serve`.

use std::path::PathBuf;

use crate::{Dedup, Server, ServerBuilder};

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    server: ServerArgs,
    /// When to replace text that was sent before
    #[arg(long, value_enum, default_value = "auto")]
    dedup: DedupArg,
}

/// The flags of every command that builds a server.
#[derive(clap::Args)]
pub(super) struct ServerArgs {
    /// A folder that file tools may read and write; may be repeated [default: the client's roots, else the current folder]
    #[arg(long, value_name = "DIR")]
    root: Vec<PathBuf>,
    /// A folder that file tools may only read; may be repeated
    #[arg(long, value_name = "DIR")]
    read_root: Vec<PathBuf>,
    /// The configuration file [default: config.toml in ibid's configuration folder]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Offer only this profile's tools: full, read-only, or one from the configuration
    #[arg(long, value_name = "NAME")]
    profile: Option<String>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum DedupArg {
    /// When a receipt or a conversation key shows that the model has seen it
    Auto,
    /// Never
    Off,
    /// Whenever it was sent on the same connection
    Connection,
}

impl ServerArgs {
    pub fn builder(self) -> ServerBuilder {
        let builder = self.root.into_iter().fold(Server::builder(), ServerBuilder::root);
        let builder = self.read_root.into_iter().fold(builder, ServerBuilder::read_root);
        let builder = self.config.into_iter().fold(builder, ServerBuilder::config_file);
        self.profile.into_iter().fold(builder, ServerBuilder::profile)
    }
}

pub(super) fn run(args: Args) -> anyhow::Result<()> {
    let builder = args.server.builder().dedup(match args.dedup {
        DedupArg::Auto => Dedup::Auto,
        DedupArg::Off => Dedup::Off,
        DedupArg::Connection => Dedup::Connection,
    });
    super::block_on(async { builder.build()?.serve_stdio().await })
}
