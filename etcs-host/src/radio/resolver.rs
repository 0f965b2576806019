//! Finding an RBC by its ETCS ID (037 §8.3.2.3).

use std::{net::SocketAddr, time::Duration};

use etcs_types::ExpandedId;
use euroradio_transport::{
    ale,
    dns::{self, Name, Txt},
};
use hickory_resolver::{
    ResolverBuilder, TokioResolver,
    config::{NameServerConfig, ResolverConfig},
    net::runtime::TokioRuntimeProvider,
    proto::rr::{RData, RecordType},
};

/// Why DNS gave no address.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ResolveError {
    /// The system's DNS settings cannot be read.
    #[error("the DNS settings are not usable: {0}")]
    Settings(String),
    /// 037 §8.4.1.9
    #[error("the \"unknown\" ID has no DNS name; give an address")]
    UnknownId,
    /// The TXT record says `txm=cs`.
    #[error("DNS says that {0} is reached only in circuit-switched mode")]
    CircuitSwitched(Name),
    /// There was an error, an empty answer, or none in time.
    #[error("DNS has no address for {name}: {cause}")]
    NoAddress {
        /// What was asked for.
        name: Name,
        /// What happened.
        cause: String,
    },
}

/// Where an RBC is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Location {
    /// Its address and port.
    pub address: SocketAddr,
    /// What its TXT record says; nothing if it has no well-formed one.
    pub txt: Txt,
}

/// Asks DNS before every call, and keeps no answer (037 §8.3.2.3.3).
#[derive(Clone, Debug)]
pub struct Resolver {
    dns: TokioResolver,
    /// The TCP port, which DNS does not give. Default: 7911.
    pub port: u16,
    /// What stands for `etcs` at the end of each name, for a network that has its own. Default: `etcs`.
    pub suffix: String,
    /// How long to wait for an answer. Default: 5 s.
    pub timeout: Duration,
}

impl Resolver {
    /// One that asks the system's name servers.
    ///
    /// # Errors
    /// If the system's settings cannot be read.
    pub fn system() -> Result<Self, ResolveError> {
        let builder = TokioResolver::builder_tokio();
        Self::build(builder.map_err(|error| ResolveError::Settings(error.to_string()))?)
    }

    /// One that asks `server`, such as the one learnt when PPP came up (037 §8.3.2.6.2).
    ///
    /// # Errors
    /// If the resolver cannot be set up.
    pub fn with_server(server: SocketAddr) -> Result<Self, ResolveError> {
        let mut name_server = NameServerConfig::udp(server.ip());
        name_server.connections.iter_mut().for_each(|link| link.port = server.port());
        let config = ResolverConfig::from_parts(None, Vec::new(), vec![name_server]);
        Self::build(TokioResolver::builder_with_config(config, TokioRuntimeProvider::default()))
    }

    fn build(mut builder: ResolverBuilder<TokioRuntimeProvider>) -> Result<Self, ResolveError> {
        let options = builder.options_mut();
        // SUBSET-037-1 §6.5 repeats a question every second.
        (options.cache_size, options.timeout, options.attempts) = (0, Duration::from_secs(1), 5);
        let dns = builder.build().map_err(|error| ResolveError::Settings(error.to_string()))?;
        Ok(Self { dns, port: ale::PORT, suffix: "etcs".into(), timeout: dns::TIMEOUT })
    }

    /// Asks for the A and TXT records of `entity`, both at once.
    ///
    /// # Errors
    /// If there is no address.
    pub async fn locate(&self, entity: ExpandedId) -> Result<Location, ResolveError> {
        let name = Name::of(entity).ok_or(ResolveError::UnknownId)?;
        let (a, txt) = tokio::join!(self.ask(name, RecordType::A), self.ask(name, RecordType::TXT));
        // There may be other TXT records, for other purposes.
        let mut texts = txt.iter().flatten().filter_map(|record| match record {
            RData::TXT(text) => Txt::parse(&text.txt_data.concat()).ok(),
            _ => None,
        });
        let txt = texts.find(|txt| *txt != Txt::default()).unwrap_or_default();
        match a.iter().flatten().find_map(RData::ip_addr) {
            Some(ip) => Ok(Location { address: (ip, self.port).into(), txt }),
            None if txt.is_circuit_switched() => Err(ResolveError::CircuitSwitched(name)),
            None => {
                let cause = a.err().unwrap_or_else(|| "the answer is empty".into());
                Err(ResolveError::NoAddress { name, cause })
            }
        }
    }

    async fn ask(&self, name: Name, kind: RecordType) -> Result<Vec<RData>, String> {
        let name = format!(
            "{}{}.",
            name.to_string().trim_end_matches("etcs"),
            self.suffix.trim_matches('.')
        );
        match tokio::time::timeout(self.timeout, self.dns.lookup(name, kind)).await {
            Ok(Ok(lookup)) => Ok(lookup.answers().iter().map(|it| it.data.clone()).collect()),
            Ok(Err(error)) if error.is_no_records_found() => Ok(Vec::new()),
            Ok(Err(error)) => Err(error.to_string()),
            Err(_) => Err("no answer in time".into()),
        }
    }
}
