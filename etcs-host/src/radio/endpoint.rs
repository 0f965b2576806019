//! Who we are, and how we call.

use std::{fmt, io, sync::Arc};

use etcs_crypto::Nonce;
use etcs_types::{ApplicationType, ExpandedId, UtcTime};
use euroradio_sl::{self as sl, KeyError, SessionKey, SessionKeys};
use euroradio_transport::{ale, dns::TcpSettings};
use tokio::net::{TcpStream, ToSocketAddrs};

use super::{
    Connection, Error, Listener, Resolver,
    connection::authenticate,
    driver::{Owner, Shared, State},
    tcp,
};

/// A train or an RBC: its identity, its keys and its settings.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Endpoint {
    /// The settings of the safety layer.
    pub safety: sl::Config,
    /// The settings of ALE.
    pub ale: ale::Config,
    /// The socket options. Default: those that SUBSET-037 recommends.
    pub tcp: TcpSettings,
    /// What our own calls are for. Default: ETCS level 2.
    pub application: ApplicationType,
    /// The most callers that a listener holds before they have proved who they are. One more
    /// pushes out the oldest, so silent callers cannot lock a train out. Default: 4,096.
    pub max_unproven: usize,
    pub(super) keys: Keys,
}

impl Endpoint {
    /// The equipment `local`, with the default settings.
    pub fn new(local: ExpandedId, keys: impl SessionKeys + Send + Sync + 'static) -> Self {
        Self {
            safety: sl::Config::new(local),
            ale: ale::Config::new(local),
            tcp: TcpSettings::RECOMMENDED,
            application: ApplicationType::ETCS_LEVEL_2,
            max_unproven: 4096,
            keys: Keys(Arc::new(keys)),
        }
    }

    /// Calls `peer` at the address `to`. It may be [unknown](ExpandedId::UNKNOWN_RBC).
    ///
    /// # Errors
    /// If the call fails, or takes longer than Testab.
    pub async fn connect(
        &self,
        peer: ExpandedId,
        to: impl ToSocketAddrs,
    ) -> Result<Connection, Error> {
        self.call(peer, async { Ok(tcp::connect(to, self.tcp).await?) }).await
    }

    /// Calls `peer` where DNS says that it is, with the TCP settings of its TXT record.
    ///
    /// # Errors
    /// If there is no address, or the call fails or takes longer than Testab.
    pub async fn connect_by_name(
        &self,
        peer: ExpandedId,
        resolver: &Resolver,
    ) -> Result<Connection, Error> {
        let open = async {
            let location = resolver.locate(peer).await?;
            Ok(tcp::connect(location.address, location.txt.apply(self.tcp)).await?)
        };
        self.call(peer, open).await
    }

    /// Answers any number of callers at the address `on`.
    ///
    /// # Errors
    /// If a setting is out of range, or the address cannot be bound.
    pub async fn listen(&self, on: impl ToSocketAddrs) -> Result<Listener, Error> {
        State::new(self)?;
        Ok(Listener::start(self.clone(), tcp::listen(on, self.tcp).await?)?)
    }

    async fn call(
        &self,
        called: ExpandedId,
        open: impl Future<Output = Result<TcpStream, Error>>,
    ) -> Result<Connection, Error> {
        // Testab starts here, and so covers DNS and TCP too.
        let mut state = Box::new(State::new(self)?);
        state.connect(called, self.application)?;
        let too_slow = |_| io::Error::new(io::ErrorKind::TimedOut, "no TCP connection in time");
        let stream = tokio::time::timeout(self.safety.testab, open).await.map_err(too_slow)??;
        let address = stream.peer_addr()?;
        let shared = Owner(Shared::spawn(*state, stream));
        let peer = authenticate(&shared).await?;
        Ok(Connection { shared, peer, address })
    }
}

#[derive(Clone)]
pub(super) struct Keys(Arc<dyn SessionKeys + Send + Sync>);

impl SessionKeys for Keys {
    fn session_key(
        &self,
        peer: ExpandedId,
        ra: Nonce,
        rb: Nonce,
        utc: Option<UtcTime>,
    ) -> Result<SessionKey, KeyError> {
        self.0.session_key(peer, ra, rb, utc)
    }
}

impl fmt::Debug for Keys {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Keys(..)")
    }
}
