//! TLS as SUBSET-137 v1.0.0 §6.2 profiles it, on the system's OpenSSL. A peer is known by its
//! ETCS ID, never by a host name.
//!
//! ```
//! use etcs_host::{pki::lab::Authority, tls::{Ocsp, Options, Tls}};
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//!
//! let (kmc, train) = ("kmc:1".parse()?, "obu:4711".parse()?);
//! let authority = Authority::new()?;
//! let mut options = Options::default();
//! options.ocsp = Ocsp::Off;
//!
//! let listener = Tls::pki(&authority.issue(kmc)?, &options)?.listen("127.0.0.1:0").await?;
//! let caller = Tls::pki(&authority.issue(train)?, &options)?;
//! let call = caller.connect(kmc, listener.local_addr());
//! let (_, answered) = tokio::try_join!(call, listener.accept())?;
//! assert_eq!(answered.peer(), train);
//! # Ok(()) }
//! ```

mod error;
mod listener;
mod profile;
mod psk;
mod stream;

use std::{fmt, pin::Pin, sync::Arc, time::Duration};

use etcs_types::ExpandedId;
use euroradio_transport::dns::TcpSettings;
use openssl::ssl::{Ssl, SslContext, SslRef};
use tokio::net::{TcpStream, ToSocketAddrs};
use tokio_openssl::SslStream;

pub use crate::pki::{Credentials, HttpUrl};
use crate::{
    pki::{self, ocsp},
    radio::tcp,
};
pub use error::Error;
pub use listener::Listener;
pub use psk::{Psk, PskSuite};
pub use stream::Stream;

/// 137 §7.3.1.1, §7.3.1.3-4
const TCP: TcpSettings = {
    let mut tcp = TcpSettings::RECOMMENDED;
    tcp.user_timeout = Duration::from_secs(40);
    tcp.segment_size = 550;
    tcp
};

/// Whether a peer's certificates are checked for revocation.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ocsp {
    /// Each certificate below the root needs the status "good" (137 §6.4.2.1.4).
    #[default]
    Require,
    /// Nobody is asked, so a revoked certificate passes.
    Off,
}

/// What the profile leaves open.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Required by default.
    pub ocsp: Ocsp,
    /// The responder to ask in place of the one that a certificate names.
    pub ocsp_url: Option<HttpUrl>,
    /// The age at which an OCSP answer is refused: 10 h by default.
    pub ocsp_max_age: Duration,
    /// Whether TLS 1.3 is offered as well, with certificates. Off by default.
    pub tls13: bool,
    /// For connecting, the handshake and OCSP together: 30 s by default.
    pub handshake_timeout: Duration,
    /// The handshakes that a listener runs at once: 1,024 by default. One more ends the oldest.
    pub max_handshakes: usize,
    /// The standard's by default.
    pub psk_suite: PskSuite,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            ocsp: Ocsp::Require,
            ocsp_url: None,
            ocsp_max_age: Duration::from_hours(10),
            tls13: false,
            handshake_timeout: Duration::from_secs(30),
            max_handshakes: 1024,
            psk_suite: PskSuite::Dhe,
        }
    }
}

/// One party's identity and trust, for calling and for answering. Clones are cheap.
#[derive(Clone)]
pub struct Tls {
    local: ExpandedId,
    context: SslContext,
    keys: Option<psk::Keys>,
    options: Arc<Options>,
}

impl fmt::Debug for Tls {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tls").field("local", &self.local).finish_non_exhaustive()
    }
}

impl Tls {
    /// TLS-PKI, as the ETCS ID in the certificate's CN.
    ///
    /// # Errors
    /// If OpenSSL lacks the suite or the curve, or finds the certificate too weak.
    pub fn pki(credentials: &Credentials, options: &Options) -> Result<Self, Error> {
        Self::new(credentials.id(), Some(credentials), None, options)
    }

    /// TLS-PSK. `keys` gives the key shared with a peer. It is asked during the handshake, about
    /// an ID that is not yet proven, so it must be quick.
    ///
    /// # Errors
    /// If OpenSSL lacks the suite.
    pub fn psk(
        local: ExpandedId,
        keys: impl Fn(ExpandedId) -> Option<Psk> + Send + Sync + 'static,
        options: &Options,
    ) -> Result<Self, Error> {
        Self::new(local, None, Some(Arc::new(keys)), options)
    }

    /// Both on one port, for a KMC. It calls with the PSK if it has one for the peer.
    ///
    /// # Errors
    /// As [`Self::pki`] and [`Self::psk`].
    pub fn pki_and_psk(
        credentials: &Credentials,
        keys: impl Fn(ExpandedId) -> Option<Psk> + Send + Sync + 'static,
        options: &Options,
    ) -> Result<Self, Error> {
        Self::new(credentials.id(), Some(credentials), Some(Arc::new(keys)), options)
    }

    fn new(
        local: ExpandedId,
        credentials: Option<&Credentials>,
        keys: Option<psk::Keys>,
        options: &Options,
    ) -> Result<Self, Error> {
        let mut context = profile::context(credentials, keys.is_some(), options)?;
        if let Some(keys) = &keys {
            psk::install(&mut context, local, keys)?;
        }
        Ok(Self { local, context: context.build(), keys, options: Arc::new(options.clone()) })
    }

    /// Our own ID.
    pub fn local(&self) -> ExpandedId {
        self.local
    }

    /// Calls `peer`, and nobody else.
    ///
    /// # Errors
    /// If it cannot be reached in time, does not prove to be `peer`, or refuses us.
    pub async fn connect(&self, peer: ExpandedId, to: impl ToSocketAddrs) -> Result<Stream, Error> {
        let mut ssl = Ssl::new(&self.context)?;
        ssl.set_connect_state();
        match &self.keys {
            Some(keys) if keys(peer).is_some() => profile::psk_only(&mut ssl, &self.options)?,
            _ if self.context.certificate().is_some() => profile::pki_only(&mut ssl)?,
            _ => return Err(Error::NoPsk(peer)),
        }
        self.in_time(async { self.handshake(ssl, tcp::connect(to, TCP).await?, Some(peer)).await })
            .await
    }

    /// Opens a port.
    ///
    /// # Errors
    /// If it cannot be bound.
    pub async fn listen(&self, on: impl ToSocketAddrs) -> Result<Listener, Error> {
        Ok(Listener::start(self.clone(), tcp::listen(on, TCP).await?)?)
    }

    async fn answer(&self, socket: TcpStream) -> Result<Stream, Error> {
        tcp::configure(&(&socket).into(), TCP)?;
        let mut ssl = Ssl::new(&self.context)?;
        ssl.set_accept_state();
        self.in_time(self.handshake(ssl, socket, None)).await
    }

    async fn in_time(
        &self,
        work: impl Future<Output = Result<Stream, Error>>,
    ) -> Result<Stream, Error> {
        let limit = self.options.handshake_timeout;
        tokio::time::timeout(limit, work).await.map_err(|_| Error::Timeout(limit))?
    }

    async fn handshake(
        &self,
        ssl: Ssl,
        socket: TcpStream,
        expected: Option<ExpandedId>,
    ) -> Result<Stream, Error> {
        let address = socket.peer_addr()?;
        let mut stream = SslStream::new(ssl, socket)?;
        if let Err(error) = Pin::new(&mut stream).do_handshake().await {
            return Err(Error::of_handshake(&error, stream.ssl().verify_result()));
        }
        let certificate = stream.ssl().peer_certificate();
        let found = match &certificate {
            Some(certificate) => pki::identity(certificate.subject_name())?,
            None => psk::peer(stream.ssl()).ok_or(Error::Anonymous)?,
        };
        if let Some(expected) = expected.filter(|&it| it != found) {
            return Err(match certificate {
                Some(_) => Error::WrongCn { expected, found },
                None => Error::WrongPskIdentity { expected, found },
            });
        }
        if certificate.is_some() && self.options.ocsp == Ocsp::Require {
            let chain = verified_chain(stream.ssl()).ok_or(Error::Anonymous)?;
            let Options { ocsp_url, ocsp_max_age, handshake_timeout, .. } = &*self.options;
            let checker = ocsp::Checker {
                trusted: self.context.cert_store(),
                responder: ocsp_url.as_ref(),
                max_age: *ocsp_max_age,
                // Less than the whole, so that a silent responder is named as the cause.
                patience: *handshake_timeout / 2,
            };
            checker.check(&chain).await?;
        }
        Ok(Stream { inner: stream, peer: found, address })
    }
}

fn verified_chain(ssl: &SslRef) -> Option<Vec<openssl::x509::X509>> {
    Some(ssl.verified_chain()?.iter().map(ToOwned::to_owned).collect())
}
