//! The spellings of values on the command line.

use std::{net::IpAddr, time::Duration};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use etcs_keystore::Method;
use etcs_types::{ApplicationType, EtcsIdType, ExpandedId};

/// Seconds, with a fraction if need be.
pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|&seconds: &f64| seconds <= 86_400.0);
    seconds
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("expected a number of seconds from 0 to 86400, such as 2 or 0.5")
}

/// The ID of something that can hold KMACs.
pub fn entity_id(text: &str) -> anyhow::Result<ExpandedId> {
    let id: ExpandedId = text.parse()?;
    anyhow::ensure!(
        id.id_type != EtcsIdType::KMC && !id.is_unknown(),
        "expected a train, an RBC or an RIU"
    );
    Ok(id)
}

/// The ID of a KMC.
pub fn kmc_id(text: &str) -> anyhow::Result<ExpandedId> {
    let id: ExpandedId = text.parse()?;
    anyhow::ensure!(
        id.id_type == EtcsIdType::KMC,
        "the ID of a KMC starts with 05, as in 05000001 or kmc:1"
    );
    Ok(id)
}

pub fn method() -> impl TypedValueParser<Value = Method> {
    let names = PossibleValuesParser::new([Method::Single, Method::All].map(Method::name));
    names.map(|name| if name == Method::All.name() { Method::All } else { Method::Single })
}

/// Two hex digits.
pub fn application(text: &str) -> Result<ApplicationType, &'static str> {
    match hex::decode(text.trim_start_matches("0x")).as_deref() {
        Ok(&[value]) => Ok(ApplicationType(value)),
        _ => Err("expected two hex digits, such as 10 (ETCS level 2) or 1B (RBC to RBC)"),
    }
}

/// `HOST:PORT`, `HOST` with the port `PORT`, or a port on loopback.
pub fn address<const PORT: u16>(text: &str) -> Result<String, &'static str> {
    let is_port = |text: &str| text.parse::<u16>().is_ok();
    match (text.trim_matches(['[', ']']).parse::<IpAddr>(), text.rsplit_once(':')) {
        (Ok(ip), _) => Ok(std::net::SocketAddr::new(ip, PORT).to_string()),
        (_, Some((host, port))) if !host.is_empty() && is_port(port) => Ok(text.into()),
        (_, None) if is_port(text) => Ok(format!("127.0.0.1:{text}")),
        (_, None) if text.contains(char::is_alphabetic) => Ok(format!("{text}:{PORT}")),
        _ => Err("expected HOST:PORT, HOST or PORT"),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn an_address_may_leave_out_host_or_port() {
        for (text, full) in [
            ("127.0.0.2", "127.0.0.2:7911"),
            ("::1", "[::1]:7911"),
            ("[::1]:5", "[::1]:5"),
            ("localhost", "localhost:7911"),
            ("5000", "127.0.0.1:5000"),
        ] {
            assert_eq!(super::address::<7911>(text).unwrap(), full);
        }
        for text in ["", "localhost:70000", "70000", ":5"] {
            assert!(super::address::<7911>(text).is_err(), "{text}");
        }
    }
}
