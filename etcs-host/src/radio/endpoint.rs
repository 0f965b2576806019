//! Who we are, and how we call.

use std::{fmt, io, net::SocketAddr, num::NonZeroU32, path::Path, sync::Arc};

use etcs_crypto::Nonce;
use etcs_types::{ApplicationType, ExpandedId, UtcTime};
use euroradio_sl::{self as sl, KeyError, SessionKey, SessionKeys};
use euroradio_transport::{ale, cs, dns::TcpSettings};
use tokio::net::{TcpStream, ToSocketAddrs};

use super::{
    Connection, Error, Incoming, Listener, Observer, Port, Resolver,
    connection::{authenticate, establish},
    driver::{Owner, Shared},
    serial::Line,
    stack::Stack,
    state::State,
    tcp,
    wire::Io,
};

/// A train or an RBC: its identity, its keys and its settings.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Endpoint {
    /// The settings of the safety layer.
    pub safety: sl::Config,
    /// The settings of ALE.
    pub ale: ale::Config,
    /// How several links are looked after.
    pub redundancy: ale::Redundancy,
    /// The settings of HDLC and X.224, for a serial line.
    pub circuit: cs::Config,
    /// What the call on a serial line carries, in bit/s. Default: 4,800 (037 Table 48).
    pub bit_rate: NonZeroU32,
    /// The SAI on every connection, as between RBCs. Default: none.
    pub sai: Option<euroradio_sai::Config>,
    /// The socket options. Default: those that SUBSET-037 recommends.
    pub tcp: TcpSettings,
    /// What our own calls are for. Default: ETCS level 2.
    pub application: ApplicationType,
    /// The most callers that a listener holds before they have proved who they are. One more
    /// pushes out the oldest, so silent callers cannot lock a train out. Default: 4,096.
    pub max_unproven: usize,
    /// Who is told the octets of each TCP connection. Default: nobody.
    pub observer: Option<Arc<dyn Observer>>,
    pub(super) keys: Keys,
}

impl Endpoint {
    /// The most links of one connection in class D.
    pub const MAX_LINKS: usize = 4;

    /// The equipment `local`, with the default settings.
    pub fn new(local: ExpandedId, keys: impl SessionKeys + Send + Sync + 'static) -> Self {
        Self {
            safety: sl::Config::new(local),
            ale: ale::Config::new(local),
            redundancy: ale::Redundancy::default(),
            circuit: cs::Config::new(local),
            bit_rate: const { NonZeroU32::new(4800).unwrap() },
            sai: None,
            tcp: TcpSettings::RECOMMENDED,
            application: ApplicationType::ETCS_LEVEL_2,
            max_unproven: 4096,
            observer: None,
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
        self.single()?;
        Ok(Listener::start(self.clone(), tcp::listen(on, self.tcp).await?)?)
    }

    /// Calls `peer` over one link to each of these addresses, the normal one first, in the class of
    /// [`ale`](Self::ale). A link that is lost is opened again.
    ///
    /// # Errors
    /// If the call fails on every link, or takes longer than Testab.
    pub async fn connect_redundant(
        &self,
        peer: ExpandedId,
        to: &[SocketAddr],
    ) -> Result<Connection, Error> {
        let mut state = State::new(self, Stack::redundant(self, to.len())?, to.len())?;
        state.wires.iter_mut().zip(to).for_each(|(wire, &address)| wire.aim(address, self.tcp));
        state.connect(peer, self.application)?;
        establish(state, to.first().copied()).await
    }

    /// Answers one peer at a time, over one link on each of these ports, the normal one first.
    ///
    /// # Errors
    /// If a setting is out of range, or a port cannot be bound.
    pub async fn listen_redundant(&self, on: &[Port]) -> Result<Listener, Error> {
        State::new(self, Stack::redundant(self, on.len())?, 0)?;
        let mut ports = Vec::new();
        for port in on {
            ports.push((tcp::listen(port.on, self.tcp).await?, port.from));
        }
        Ok(Listener::start_redundant(self.clone(), ports)?)
    }

    /// Calls `peer` over HDLC, on a serial `device` whose data call we have placed. The device is
    /// closed when the connection ends, which hangs up most modems.
    ///
    /// # Errors
    /// If the device cannot be opened, or the call fails or takes longer than Testab.
    pub async fn connect_serial(
        &self,
        peer: ExpandedId,
        device: &Path,
    ) -> Result<Connection, Error> {
        let mut state = State::new(self, Stack::circuit(self)?, 1)?;
        state.wires[0].attach(Io::Serial(Line::open(device, self.bit_rate)?), sl::Role::Initiator);
        state.connect(peer, self.application)?;
        establish(state, None).await
    }

    /// Opens a serial `device` whose data call we have answered. The result waits for the caller to
    /// prove who it is.
    ///
    /// # Errors
    /// If the device cannot be opened; and later, if the set-up fails or does not come in time.
    pub fn answer_serial(
        &self,
        device: &Path,
    ) -> Result<impl Future<Output = Result<Incoming, Error>> + use<>, Error> {
        let mut state = State::new(self, Stack::circuit(self)?, 1)?;
        state.listen(ale::LinkIndex::NORMAL, Io::Serial(Line::open(device, self.bit_rate)?))?;
        let shared = Owner(Shared::spawn(state));
        Ok(async {
            authenticate(&shared)
                .await
                .map(|peer| Incoming(Connection { shared, peer, address: None }))
        })
    }

    pub(super) fn single(&self) -> Result<State, Error> {
        State::new(self, Stack::single(self)?, 1)
    }

    async fn call(
        &self,
        called: ExpandedId,
        open: impl Future<Output = Result<TcpStream, Error>>,
    ) -> Result<Connection, Error> {
        // Testab starts here, and so covers DNS and TCP too.
        let mut state = Box::new(self.single()?);
        state.connect(called, self.application)?;
        let too_slow = |_| io::Error::new(io::ErrorKind::TimedOut, "no TCP connection in time");
        let stream = tokio::time::timeout(self.safety.testab, open).await.map_err(too_slow)??;
        let address = stream.peer_addr()?;
        state.wires[0].attach(Io::Tcp(stream), sl::Role::Initiator);
        establish(*state, Some(address)).await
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
