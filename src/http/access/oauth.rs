//! OAuth access tokens, and the metadata (RFC 9728) that leads a client to their issuer.

use axum::{Json, Router, http::HeaderMap, routing::get};
use jiff::Timestamp;
use serde::Deserialize;
use serde_json::{Value, json};
use url::{Position, Url};

use super::{Denial, UNKNOWN, check_profile, issuer::Issuer};
use crate::{
    config::Config,
    http::origin::{host_header, public_url},
};

const METADATA: &str = "/.well-known/oauth-protected-resource";
/// The issuer's clock may be this many seconds ahead, which would make a new token not valid yet.
const CLOCK_SKEW: f64 = 30.0;

pub(super) struct Oauth {
    issuer: Issuer,
    audience: String,
    subjects: Vec<String>,
    pub profile: Option<String>,
    public_url: Option<Url>,
}

#[derive(Deserialize)]
struct Claims {
    iss: String,
    sub: String,
    /// One audience, or a list of them.
    aud: Value,
    exp: f64,
    nbf: Option<f64>,
}

impl Oauth {
    pub fn new(config: &Config) -> anyhow::Result<Option<Self>> {
        let Some(oauth) = &config.http.oauth else { return Ok(None) };
        let mistake = |message| config.mistake(oauth.issuer.span(), message);
        if oauth.subjects.is_empty() || oauth.audience.is_empty() {
            return Err(mistake("oauth needs an audience and at least one subject"));
        }
        if let Some(profile) = &oauth.profile {
            check_profile(config, profile.get_ref()).map_err(|error| config.mistake(profile.span(), error))?;
        }
        let issuer = Issuer::new(oauth.issuer.get_ref());
        Ok(Some(Self {
            issuer: issuer.ok_or_else(|| mistake("the issuer must be an https URL, or http on loopback"))?,
            audience: oauth.audience.clone(),
            subjects: oauth.subjects.clone(),
            profile: oauth.profile.as_ref().map(|profile| profile.get_ref().clone()),
            public_url: public_url(config)?,
        }))
    }

    /// The subject of a token that passes every check.
    pub async fn subject(&self, token: &str) -> Result<String, Denial> {
        // What is no JWT must not make the server ask the issuer.
        if token.split('.').count() != 3 || !token.starts_with("ey") {
            return Err(UNKNOWN);
        }
        self.judge(&self.issuer.verify(token).await?, Timestamp::now().as_duration().as_secs_f64())
    }

    fn judge(&self, payload: &[u8], now: f64) -> Result<String, Denial> {
        let claims: Claims = serde_json::from_slice(payload)
            .map_err(|_| Denial::BadToken("The token lacks one of the claims iss, sub, aud and exp."))?;
        let audiences = claims.aud.as_array().map_or(std::slice::from_ref(&claims.aud), Vec::as_slice);
        let checks = [
            (self.issuer.is(&claims.iss), "The token is from another issuer."),
            (audiences.iter().any(|audience| *audience == *self.audience), "The token is for another audience."),
            (now < claims.exp, "The token has expired."),
            (claims.nbf.is_none_or(|start| start <= now + CLOCK_SKEW), "The token is not valid yet."),
            (self.subjects.contains(&claims.sub), "The token's subject is not listed."),
        ];
        match checks.into_iter().find(|(holds, _)| !holds) {
            Some((_, reason)) => Err(Denial::BadToken(reason)),
            None => Ok(claims.sub),
        }
    }

    /// Clients look for the metadata at the root, or under the path that they were given.
    pub fn routes(&self) -> Router {
        let metadata = Json(json!({
            "resource": self.audience,
            "resource_name": "ibid",
            "authorization_servers": [self.issuer.name()],
            "bearer_methods_supported": ["header"],
        }));
        let route = get(async move || metadata);
        Router::new().route(METADATA, route.clone()).route(&format!("{METADATA}/{{*path}}"), route)
    }

    /// Where the client behind a request can fetch the metadata. The request's `Host` has been checked.
    pub fn metadata_url(&self, request: &HeaderMap) -> String {
        let host = host_header(request);
        // A proxy hides that the client came by https, but an audience at that host tells.
        let audience =
            Url::parse(&self.audience).ok().filter(|url| &url[Position::BeforeHost..Position::AfterPort] == host);
        let base = match (&self.public_url, audience) {
            (Some(public), _) => public.as_str().trim_end_matches('/').to_owned(),
            (None, Some(audience)) => audience[..Position::AfterPort].to_owned(),
            (None, None) => format!("http://{host}"),
        };
        base + METADATA
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn oauth(issuer: &str) -> anyhow::Result<Option<Oauth>> {
        let settings = format!("issuer = '{issuer}'\naudience = 'https://ibid.example/mcp'\nsubjects = ['ci']");
        Oauth::new(&Config::parse(&format!("[http.oauth]\n{settings}"), "config.toml".into())?)
    }

    #[test]
    fn every_claim_is_checked() {
        let oauth = oauth("https://id.example").unwrap().unwrap();
        let passes = |claim: &str, value: Value| {
            let mut claims = json!({"iss": "https://id.example", "sub": "ci", "aud": oauth.audience, "exp": 1001});
            claims[claim] = value;
            oauth.judge(claims.to_string().as_bytes(), 1000.0).is_ok()
        };
        assert!(passes("nbf", json!(1020)) && passes("aud", json!(["other", oauth.audience])));
        for (claim, value) in [
            ("iss", json!("https://id.example.org")),
            ("sub", json!("CI")),
            ("aud", json!("https://ibid.example")),
            ("aud", json!([])),
            ("exp", json!(1000)),
            ("nbf", json!(1031)),
        ] {
            assert!(!passes(claim, value), "{claim}");
            assert!(claim == "nbf" || !passes(claim, Value::Null), "without {claim}");
        }
    }

    #[test]
    fn plain_http_is_only_for_an_issuer_on_loopback() {
        for issuer in ["http://127.0.0.1:9/realm", "http://localhost:9", "http://[::1]:9"] {
            assert!(oauth(issuer).is_ok(), "{issuer}");
        }
        for issuer in ["http://id.example", "http://localhost.example", "id.example", "ftp://localhost"] {
            assert!(oauth(issuer).is_err_and(|error| error.to_string().contains("line 2")), "{issuer}");
        }
    }
}
