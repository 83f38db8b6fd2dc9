//! The one way to make an HTTP client, so that all of them share a TLS stack and a name.

/// A client to configure further. Building one loads the system's certificates, so do it on first use.
pub(crate) fn client() -> reqwest::ClientBuilder {
    // This fails only if a provider is installed already, by an earlier call or by an embedder; either will do.
    #[expect(deprecated, reason = "ring has no post-quantum key exchange, but the alternative adds a large C library")]
    let _ = rustls::crypto::ring::default_provider().install_default();
    reqwest::Client::builder().user_agent(concat!("ibid/", env!("CARGO_PKG_VERSION")))
}
