//! Keeps out web pages: those of other sites by `Origin`, and those that rebind their own name to us by `Host`.

use std::{net::IpAddr, sync::Arc};

use axum::{
    extract::{Request, State},
    http::{HeaderMap, HeaderValue, Method, StatusCode, header},
    middleware::Next,
    response::{IntoResponse as _, Response},
};
use toml::Spanned;
use url::{Host, Url};

use super::{connection::Reached, refusal};
use crate::config::Config;

pub(super) struct Origins {
    /// Ports do not count, since a proxy or a container has its own.
    hosts: Vec<Host>,
    origins: Vec<Url>,
}

impl Origins {
    /// `listening` is the address as the operator wrote it, which may be a name.
    pub fn new(config: &Config, listening: &str) -> anyhow::Result<Self> {
        let mistake = |key: &str, value: &Spanned<String>, example: &str| {
            config.mistake(value.span(), format!("{:?} in {key} is not like {example:?}", value.get_ref()))
        };
        let mut hosts: Vec<Host> = host_of(listening).into_iter().collect();
        for host in &config.http.allowed_hosts {
            hosts.push(host_of(host.get_ref()).ok_or_else(|| mistake("allowed_hosts", host, "ibid.example.com"))?);
        }
        let mut origins = Vec::new();
        for origin in &config.http.allowed_origins {
            let url = Url::parse(origin.get_ref()).ok().filter(|url| url.has_host() && !origin.get_ref().contains('*'));
            origins.push(url.ok_or_else(|| mistake("allowed_origins", origin, "https://app.example.com"))?);
        }
        if let Some(public) = public_url(config)? {
            hosts.extend(public.host().map(|host| host.to_owned()));
            origins.push(public);
        }
        Ok(Self { hosts, origins })
    }

    fn knows_host(&self, host: &str, reached: Option<IpAddr>) -> bool {
        let is_own = |address: IpAddr| address.is_loopback() || address.is_unspecified() || Some(address) == reached;
        host_of(host).is_some_and(|host| match &host {
            _ if self.hosts.contains(&host) => true,
            Host::Domain(name) => name == "localhost",
            Host::Ipv4(address) => is_own((*address).into()),
            Host::Ipv6(address) => is_own((*address).into()),
        })
    }

    /// Whether the page is listed, or is at the very `host` that it calls.
    fn knows_origin(&self, origin: &str, host: &str) -> bool {
        let Ok(page) = Url::parse(origin) else { return false };
        let is_page = |url: &Url| {
            (url.scheme(), url.host(), url.port_or_known_default())
                == (page.scheme(), page.host(), page.port_or_known_default())
        };
        let own = Url::parse(&format!("{}://{host}", page.scheme()));
        self.origins.iter().chain(own.as_ref().ok()).any(is_page)
    }
}

/// `[http] public_url`, if there is one.
pub(super) fn public_url(config: &Config) -> anyhow::Result<Option<Url>> {
    let Some(given) = &config.http.public_url else { return Ok(None) };
    match Url::parse(given.get_ref()) {
        Ok(url) if matches!(url.scheme(), "http" | "https") => Ok(Some(url)),
        _ => Err(config.mistake(given.span(), "public_url must be like \"https://ibid.example.com\"")),
    }
}

pub(super) fn host_header(headers: &HeaderMap) -> &str {
    headers.get(header::HOST).and_then(|host| host.to_str().ok()).unwrap_or_default()
}

pub(super) async fn check(State(origins): State<Arc<Origins>>, request: Request, next: Next) -> Response {
    let host = host_header(request.headers());
    if !origins.knows_host(host, request.extensions().get::<Reached>().map(|reached| reached.0)) {
        return refusal(StatusCode::FORBIDDEN, format!("The host {host:?} is not in [http] allowed_hosts."));
    }
    let Some(origin) = request.headers().get(header::ORIGIN).cloned() else { return next.run(request).await };
    if !origin.to_str().is_ok_and(|origin| origins.knows_origin(origin, host)) {
        return refusal(StatusCode::FORBIDDEN, format!("The origin {origin:?} is not in [http] allowed_origins."));
    }
    let mut response = match *request.method() {
        Method::OPTIONS => preflight(request.headers()),
        _ => next.run(request).await,
    };
    let headers = response.headers_mut();
    headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin);
    headers.insert(header::ACCESS_CONTROL_EXPOSE_HEADERS, HeaderValue::from_static("*"));
    headers.append(header::VARY, header::ORIGIN.into());
    response
}

/// A browser asks this, without the token, before it lets an allowed page send one.
fn preflight(asked: &HeaderMap) -> Response {
    let methods = [(header::ACCESS_CONTROL_ALLOW_METHODS, "GET, POST, DELETE")];
    let headers = asked.get(header::ACCESS_CONTROL_REQUEST_HEADERS).cloned();
    let headers = headers.map(|headers| [(header::ACCESS_CONTROL_ALLOW_HEADERS, headers)]);
    (StatusCode::NO_CONTENT, methods, headers, ()).into_response()
}

/// The host in `HOST` or `HOST:PORT`.
fn host_of(authority: &str) -> Option<Host> {
    let host = match authority.rsplit_once(':') {
        Some((host, port)) if port.parse::<u16>().is_ok() => host,
        _ => authority,
    };
    Host::parse(host).ok().filter(|_| !host.contains('*'))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn origins(settings: &str) -> anyhow::Result<Origins> {
        Origins::new(&Config::parse(&format!("[http]\n{settings}"), "config.toml".into())?, "box.example:80")
    }

    #[test]
    fn hosts_are_loopback_the_own_address_and_those_listed() {
        let origins = origins("allowed_hosts = ['Listed.example']\npublic_url = 'https://public.example/x'").unwrap();
        let knows = |host: &&str| origins.knows_host(host, Some([192, 0, 2, 1].into()));
        let own = ["localhost:1", "127.0.0.1", "[::1]", "[::1]:8", "192.0.2.1:8", "box.example"];
        assert!(own.iter().chain(&["listed.EXAMPLE:8443", "public.example"]).all(knows));
        let foreign = ["", "192.0.2.2", "localhost.example", "127.0.0.1.example", "x@localhost", "a.listed.example"];
        assert_eq!(foreign.into_iter().find(knows), None);
    }

    #[test]
    fn origins_are_the_own_one_and_those_listed() {
        let origins = origins("allowed_origins = ['https://app.example/', 'vscode-webview://abc']").unwrap();
        let knows = |origin: &&str| origins.knows_origin(origin, "localhost:8000");
        assert!(["http://localhost:8000", "https://app.example:443", "vscode-webview://abc"].iter().all(knows));
        let foreign = ["null", "", "http://localhost:3000", "http://app.example", "https://app.example:8", "file://"];
        assert_eq!(foreign.into_iter().find(knows), None);
    }

    #[test]
    fn a_setting_that_could_never_match_is_an_error() {
        for settings in [
            "allowed_hosts = ['https://a.example']",
            "allowed_hosts = ['*']",
            "allowed_origins = ['a.example']",
            "public_url = 'a.example:80'",
        ] {
            let error = origins(settings).err().expect(settings).to_string();
            assert!(error.contains("line 2") && error.contains("like"), "{error}");
        }
    }
}
