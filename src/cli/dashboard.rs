//! `ibid dashboard`: serves the ledger as a web page until it is interrupted.

use std::io::{self, Write as _};

use anyhow::Context as _;
use tokio::net::TcpListener;

use super::scope::ScopeArgs;
use crate::{config::Folders, dashboard::Dashboard};

#[derive(clap::Args)]
pub(super) struct Args {
    /// The address to listen on; port 0 picks a free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:0")]
    listen: String,
    #[command(flatten)]
    scope: ScopeArgs,
}

pub(super) fn run(args: Args) -> anyhow::Result<()> {
    // A ledger that cannot be read is reported here, not in the browser.
    args.scope.reader()?;
    let dashboard = Dashboard::new(Folders::find()?, args.scope.scope()?)?;
    super::block_on(async {
        let listener =
            TcpListener::bind(&args.listen).await.with_context(|| format!("cannot listen on {}", args.listen))?;
        let address = listener.local_addr()?;
        if !address.ip().is_loopback() {
            tracing::warn!("{address} is open to other machines, and the token and the ledger travel unencrypted");
        }
        // In one write, so that a program which waits for the address gets all of it.
        io::stderr().write_all(format!("listening on http://{address}/?token={}\n", dashboard.token).as_bytes())?;
        Ok(axum::serve(listener, dashboard.into_router()).await?)
    })
}
