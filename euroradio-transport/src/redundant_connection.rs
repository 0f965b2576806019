//! The safety layer stacked on a redundant ALE.

use etcs_crypto::{DefaultDes, Des};
use etcs_types::{ApplicationType, BufferTooSmall, ExpandedId, Instant, Output};
use euroradio_sl::{
    self as sl, Context, Event, Reason, RequestError, SafetyLayer, SessionKeys, TransportReason,
    sapdu::SaPdu,
};
use rand_core::TryCryptoRng;

use crate::{
    SetUpError,
    ale::{self, LinkIndex, Links, Orders, Redundancy, Redundant, RedundantOutput},
    safe_connection::indication,
};

/// The answer of a [`RedundantConnection`] to one input: what to do with the TCP connections, and
/// an event of the safety layer.
pub type RedundantSafeOutput<'a> = Output<Orders<Option<SaPdu<'a>>>, Event<'a>>;

/// As a [`SafeConnection`](crate::SafeConnection), over up to `N` TCP connections.
#[derive(Debug)]
pub struct RedundantConnection<B, const N: usize = 2, C = DefaultDes> {
    safety: SafetyLayer<C>,
    ale: Redundant<B, N>,
}

impl<B: AsMut<[u8]>, const N: usize, C: Des> RedundantConnection<B, N, C> {
    /// A closed connection with one link for each of the `buffers`, which have at least
    /// [`ale::BUFFER_LEN`] octets.
    ///
    /// # Errors
    /// If a setting is out of range, or a buffer is shorter.
    pub fn new(
        safety: sl::Config,
        ale: ale::Config,
        redundancy: Redundancy,
        buffers: impl IntoIterator<Item = B>,
    ) -> Result<Self, SetUpError> {
        let mut is_short = false;
        let buffers = buffers.into_iter().map(|mut it| {
            is_short |= it.as_mut().len() < ale::BUFFER_LEN;
            it
        });
        let ale = Redundant::new(ale, redundancy, buffers).ok().filter(|_| !is_short);
        Ok(Self {
            safety: SafetyLayer::new(safety)?,
            ale: ale.ok_or(BufferTooSmall { needed: ale::BUFFER_LEN })?,
        })
    }

    /// Calls `called` on every link.
    ///
    /// # Errors
    /// Unless the connection is closed.
    pub fn connect<K, R: TryCryptoRng>(
        &mut self,
        cx: &mut Context<K, R>,
        called: ExpandedId,
        application: ApplicationType,
    ) -> Result<RedundantSafeOutput<'static>, RequestError> {
        if !self.is_closed() {
            return Err(RequestError::State);
        }
        let Output { transmit, event } = self.safety.connect(cx, called, application)?;
        let transmit = transmit
            .map(|au1| self.ale.links.connect(cx.now, called, application, &au1))
            .transpose()?;
        Ok(Output { transmit, event })
    }

    /// A TCP connection has been accepted for `link`.
    ///
    /// # Errors
    /// As [`Redundant::listen`].
    pub fn listen(&mut self, now: Instant, link: LinkIndex) -> Result<(), RequestError> {
        self.ale.listen(now, link)
    }

    /// Accepts the caller of [`Event::Incoming`].
    ///
    /// # Errors
    /// As [`SafetyLayer::accept`].
    pub fn accept(&mut self, now: Instant) -> Result<RedundantSafeOutput<'static>, RequestError> {
        Ok(pass_down(&mut self.ale.links, now, self.safety.accept(now)?))
    }

    /// Sends 1 to 1023 octets.
    ///
    /// # Errors
    /// As [`SafetyLayer::send`].
    pub fn send<'a>(
        &mut self,
        now: Instant,
        data: &'a [u8],
    ) -> Result<RedundantSafeOutput<'a>, RequestError> {
        Ok(pass_down(&mut self.ale.links, now, self.safety.send(data)?))
    }

    /// Ends the connection, gives up a call, or refuses a caller.
    ///
    /// # Errors
    /// As [`SafetyLayer::disconnect`].
    pub fn disconnect(
        &mut self,
        now: Instant,
        reason: Reason,
    ) -> Result<RedundantSafeOutput<'static>, RequestError> {
        Ok(pass_down(&mut self.ale.links, now, self.safety.disconnect(reason)?))
    }

    /// Consumes what was read from `link`, up to the end of one packet. Call again until `input` is
    /// empty.
    pub fn handle<K: SessionKeys<C>, R: TryCryptoRng>(
        &mut self,
        cx: &mut Context<K, R>,
        link: LinkIndex,
        input: &mut &[u8],
    ) -> RedundantSafeOutput<'_> {
        if self.safety.deadline().is_some_and(|deadline| deadline <= cx.now) {
            *input = &[];
            return self.handle_timeout(cx);
        }
        let below = self.ale.links.handle(cx.now, link, &mut self.ale.streams, input);
        pass_up(&mut self.safety, &mut self.ale.links, cx, below)
    }

    /// The TCP connection of `link` has ended or failed, or could not be opened.
    pub fn handle_closed<K: SessionKeys<C>, R: TryCryptoRng>(
        &mut self,
        cx: &mut Context<K, R>,
        link: LinkIndex,
        reason: TransportReason,
    ) -> RedundantSafeOutput<'static> {
        let below = self.ale.links.handle_closed(cx.now, link, reason);
        pass_up(&mut self.safety, &mut self.ale.links, cx, below)
    }

    /// Does one thing whose [`deadline`](Self::deadline) has come. An early call does nothing.
    pub fn handle_timeout<K: SessionKeys<C>, R: TryCryptoRng>(
        &mut self,
        cx: &mut Context<K, R>,
    ) -> RedundantSafeOutput<'static> {
        let above = self.safety.handle_timeout(cx.now);
        if above.transmit.is_some() {
            return pass_down(&mut self.ale.links, cx.now, above);
        }
        let below = self.ale.links.handle_timeout(cx.now);
        pass_up(&mut self.safety, &mut self.ale.links, cx, below)
    }

    /// When to call [`handle_timeout`](Self::handle_timeout).
    pub fn deadline(&self) -> Option<Instant> {
        self.safety.deadline().into_iter().chain(self.ale.deadline()).min()
    }

    /// Whether there is no TCP connection to look after.
    pub fn is_closed(&self) -> bool {
        self.ale.state() == ale::State::Closed
    }

    /// The safety layer, for its state and its counts of rejections.
    pub fn safety(&self) -> &SafetyLayer<C> {
        &self.safety
    }

    /// ALE, for its links and its fault.
    pub fn ale(&self) -> &Redundant<B, N> {
        &self.ale
    }
}

fn pass_up<'a, const N: usize, C: Des, K: SessionKeys<C>, R: TryCryptoRng>(
    safety: &mut SafetyLayer<C>,
    links: &mut Links<N>,
    cx: &mut Context<K, R>,
    below: RedundantOutput<'a, Option<SaPdu<'a>>>,
) -> RedundantSafeOutput<'a> {
    let above = below.event.map_or(Output::none(), |event| safety.handle(cx, indication(event)));
    let Output { transmit, event } = pass_down(links, cx.now, above);
    // ALE has both orders and an event only when it closes, and the safety layer does not answer that.
    Output { transmit: below.transmit.or(transmit), event }
}

fn pass_down<'a, const N: usize>(
    links: &mut Links<N>,
    now: Instant,
    above: sl::Output<'a>,
) -> RedundantSafeOutput<'a> {
    let transmit = above.transmit.and_then(|transmit| match transmit {
        sl::Transmit::Accept(au2) => links.accept(now, Some(au2)),
        sl::Transmit::Data(sapdu) => links.send(now, Some(sapdu)),
        sl::Transmit::Disconnect(di) => links.disconnect(now, di),
        // `connect` passes its own request on, and ALE has no high-priority data (098 §5.3.1.1.2).
        sl::Transmit::Connect(_) | sl::Transmit::HighPriorityData(_) => None,
    });
    Output { transmit, event: above.event }
}
