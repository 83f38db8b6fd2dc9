//! The address rule: a URL that a model chose reaches the public internet only, unless the user names its host.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use url::Url;

/// Whether `[images] allow_hosts` names the URL's host, alone or with its port.
pub(super) fn is_allowed(url: &Url, allow_hosts: &[String]) -> bool {
    let (Some(host), Some(port)) = (url.host_str(), url.port_or_known_default()) else { return false };
    let spellings = [host, host.trim_matches(['[', ']']), &format!("{host}:{port}")];
    allow_hosts.iter().any(|allowed| spellings.iter().any(|spelling| spelling.eq_ignore_ascii_case(allowed)))
}

pub(super) fn is_public(address: IpAddr) -> bool {
    match address.to_canonical() {
        IpAddr::V4(address) => is_public_v4(address),
        IpAddr::V6(address) => is_public_v6(address),
    }
}

fn is_public_v4(address: Ipv4Addr) -> bool {
    // This network, carrier-grade NAT, protocol assignments, benchmarking, and multicast with all above it.
    let reserved = matches!(
        address.octets(),
        [0, ..] | [100, 64..=127, ..] | [192, 0, 0, _] | [198, 18 | 19, ..] | [224..=255, ..]
    );
    !(reserved || address.is_loopback() || address.is_private() || address.is_link_local())
}

fn is_public_v6(address: Ipv6Addr) -> bool {
    match address.segments() {
        // NAT64 and 6to4 lead to the IPv4 address inside them.
        [0x64, 0xff9b, 0, 0, 0, 0, high, low] | [0x2002, high, low, ..] => {
            is_public_v4(Ipv4Addr::from(u32::from(high) << 16 | u32::from(low)))
        }
        // So does Teredo, in a form that cannot be judged.
        [0x2001, 0, ..] => false,
        [first, ..] => (0x2000..0x4000).contains(&first),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_public_internet_is_public() {
        let private = "127.0.0.1 127.9.9.9 0.0.0.0 10.1.2.3 172.16.0.1 172.31.255.255 192.168.1.1 169.254.1.1 \
                       100.64.0.1 224.0.0.1 255.255.255.255 :: ::1 fe80::1 fd00::1 ff02::1 ::ffff:127.0.0.1 \
                       ::10.0.0.1 64:ff9b::10.0.0.1 2002:7f00:1:: 2001:0:1::1";
        for address in private.split(' ') {
            assert!(!is_public(address.parse().unwrap()), "{address}");
        }
        for address in "1.2.3.4 172.32.0.1 100.128.0.1 2600::1 ::ffff:1.2.3.4 64:ff9b::1.2.3.4".split(' ') {
            assert!(is_public(address.parse().unwrap()), "{address}");
        }
    }

    #[test]
    fn an_allowed_host_is_matched_whole() {
        let hosts = ["Wiki.test", "::1", "cdn.test:8080"].map(String::from);
        let allowed = |url: &str| is_allowed(&url.parse().unwrap(), &hosts);
        assert!(allowed("http://wiki.test:81/a") && allowed("http://[::1]/") && allowed("http://cdn.test:8080/"));
        for url in ["http://wiki.test.other.test/", "http://wiki.test@other.test/", "http://cdn.test/"] {
            assert!(!allowed(url), "{url}");
        }
    }
}
