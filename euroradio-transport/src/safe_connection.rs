//! The safety layer stacked on ALE: TCP's octets below, authenticated messages above.

use etcs_crypto::{DefaultDes, Des};
use etcs_types::{ApplicationType, BufferTooSmall, ExpandedId, Instant, Output};
use euroradio_sl::{
    self as sl, Context, Event, Indication, Reason, RequestError, SafetyLayer, SessionKeys,
    TransportReason, sapdu::SaPdu,
};
use rand_core::TryCryptoRng;

use crate::{
    SetUpError,
    ale::{self, Ale, Link},
};

/// The answer of a [`SafeConnection`] to one input: what to do with the TCP connection, and an
/// event of the safety layer.
pub type SafeOutput<'a> = Output<ale::Transmit<Option<SaPdu<'a>>>, Event<'a>>;

/// One end of a safe connection over TCP, with the receive buffer `B` and the DES `C`.
///
/// Its methods are those of the [`SafetyLayer`]. The work is done when it
/// [is closed](Self::is_closed); it can then serve another TCP connection.
#[derive(Debug)]
pub struct SafeConnection<B, C = DefaultDes> {
    safety: SafetyLayer<C>,
    ale: Ale<B>,
}

impl<B: AsMut<[u8]>, C: Des> SafeConnection<B, C> {
    /// A closed connection, with a `buffer` of at least [`ale::BUFFER_LEN`] octets.
    ///
    /// # Errors
    /// If a setting is out of range, or the buffer is shorter.
    pub fn new(safety: sl::Config, ale: ale::Config, mut buffer: B) -> Result<Self, SetUpError> {
        if buffer.as_mut().len() < ale::BUFFER_LEN {
            return Err(BufferTooSmall { needed: ale::BUFFER_LEN }.into());
        }
        Ok(Self { safety: SafetyLayer::new(safety)?, ale: Ale::new(ale, buffer)? })
    }

    /// Calls `called`. If there is a packet, open a new TCP connection and write it there.
    ///
    /// # Errors
    /// Unless the connection is closed.
    pub fn connect<K, R: TryCryptoRng>(
        &mut self,
        cx: &mut Context<K, R>,
        called: ExpandedId,
        application: ApplicationType,
    ) -> Result<SafeOutput<'static>, RequestError> {
        if !self.is_closed() {
            return Err(RequestError::State);
        }
        let Output { transmit, event } = self.safety.connect(cx, called, application)?;
        let transmit = match transmit {
            Some(sl::Transmit::Connect(au1)) => {
                self.ale.connect(cx.now, called, application, Some(au1))?.transmit
            }
            _ => None,
        };
        Ok(Output { transmit, event })
    }

    /// Starts to wait for the call on a TCP connection that has just been accepted.
    ///
    /// # Errors
    /// Unless the connection is closed.
    pub fn listen(&mut self, now: Instant) -> Result<(), RequestError> {
        self.ale.listen(now)
    }

    /// Accepts the caller of [`Event::Incoming`].
    ///
    /// # Errors
    /// As [`SafetyLayer::accept`].
    pub fn accept(&mut self, now: Instant) -> Result<SafeOutput<'static>, RequestError> {
        Ok(pass_down(&mut self.ale.link, now, self.safety.accept(now)?))
    }

    /// Sends 1 to 1023 octets.
    ///
    /// # Errors
    /// As [`SafetyLayer::send`].
    pub fn send<'a>(&mut self, data: &'a [u8]) -> Result<SafeOutput<'a>, RequestError> {
        // Sending starts no timer, so any time will do.
        Ok(pass_down(&mut self.ale.link, Instant::default(), self.safety.send(data)?))
    }

    /// Ends the connection, gives up a call, or refuses a caller.
    ///
    /// # Errors
    /// As [`SafetyLayer::disconnect`].
    pub fn disconnect(
        &mut self,
        now: Instant,
        reason: Reason,
    ) -> Result<SafeOutput<'static>, RequestError> {
        Ok(pass_down(&mut self.ale.link, now, self.safety.disconnect(reason)?))
    }

    /// Consumes what was read from TCP, up to the end of one packet. Call again until `input` is
    /// empty.
    pub fn handle<K: SessionKeys<C>, R: TryCryptoRng>(
        &mut self,
        cx: &mut Context<K, R>,
        input: &mut &[u8],
    ) -> SafeOutput<'_> {
        if self.deadline().is_some_and(|deadline| deadline <= cx.now) {
            *input = &[];
            return self.handle_timeout(cx);
        }
        let below = self.ale.link.handle(cx.now, &mut self.ale.stream, input, || None);
        pass_up(&mut self.safety, &mut self.ale.link, cx, below)
    }

    /// The TCP connection has ended or failed, or could not be opened.
    pub fn handle_closed<K: SessionKeys<C>, R: TryCryptoRng>(
        &mut self,
        cx: &mut Context<K, R>,
        reason: TransportReason,
    ) -> SafeOutput<'static> {
        let below = self.ale.link.close(ale::Transmit::Close, reason, &[]);
        pass_up(&mut self.safety, &mut self.ale.link, cx, below)
    }

    /// Gives up whatever has reached its [`deadline`](Self::deadline). An early call does nothing.
    pub fn handle_timeout<K: SessionKeys<C>, R: TryCryptoRng>(
        &mut self,
        cx: &mut Context<K, R>,
    ) -> SafeOutput<'static> {
        // The safety layer first: with equal timers, the user must hear of Testab.
        let above = self.safety.handle_timeout(cx.now);
        if above.transmit.is_some() {
            return pass_down(&mut self.ale.link, cx.now, above);
        }
        let below = self.ale.link.handle_timeout(cx.now);
        pass_up(&mut self.safety, &mut self.ale.link, cx, below)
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

    /// ALE, for its state and its fault.
    pub fn ale(&self) -> &Ale<B> {
        &self.ale
    }
}

#[inline]
fn pass_up<'a, C: Des, K: SessionKeys<C>, R: TryCryptoRng>(
    safety: &mut SafetyLayer<C>,
    link: &mut Link,
    cx: &mut Context<K, R>,
    below: ale::Output<'a, Option<SaPdu<'a>>>,
) -> SafeOutput<'a> {
    let Some(event) = below.event else { return Output { transmit: below.transmit, event: None } };
    let above = safety.handle(cx, indication(event));
    let Output { transmit, event } = pass_down(link, cx.now, above);
    // ALE acts by itself only when it closes, and the safety layer does not answer that.
    Output { transmit: below.transmit.or(transmit), event }
}

#[inline]
fn pass_down<'a>(link: &mut Link, now: Instant, above: sl::Output<'a>) -> SafeOutput<'a> {
    let transmit = above.transmit.and_then(|transmit| match transmit {
        sl::Transmit::Accept(au2) => link.accept(Some(au2)),
        sl::Transmit::Data(sapdu) => link.send(Some(sapdu)),
        sl::Transmit::Disconnect(di) => link.disconnect(now, di),
        // `connect` passes its own request on, and ALE has no high-priority data (037 §8.3.7.6).
        sl::Transmit::Connect(_) | sl::Transmit::HighPriorityData(_) => None,
    });
    Output { transmit, event: above.event }
}

#[inline]
pub(crate) fn indication(event: ale::Event<'_>) -> Indication<'_> {
    match event {
        ale::Event::Incoming { called, application, data, .. } => {
            Indication::Connect { called, application, sapdu: data }
        }
        ale::Event::Connected { data, .. } => Indication::Confirm(data),
        // What fills the buffer is longer than any SaPDU, and is refused just as the whole would be.
        ale::Event::Data(data) | ale::Event::TruncatedData(data) => Indication::Data(data),
        ale::Event::Disconnected { reason, data } => Indication::Disconnect { reason, sapdu: data },
    }
}
