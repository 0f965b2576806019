//! The safety layer stacked on a call: a line's octets below, authenticated messages above.

use etcs_crypto::{DefaultDes, Des};
use etcs_types::{ApplicationType, ExpandedId, Instant};
use euroradio_sl::{
    self as sl, Context, Indication, MAX_DATA_LEN, MAX_SAPDU_LEN, Reason, RequestError,
    SafetyLayer, SessionKeys, Transmit, TransportReason,
};
use rand_core::TryCryptoRng;

use super::{Call, Config, Event, Fault, SetUpError, State, call::Port};

/// One end of a safe connection over a data call, with the buffer `B` and the DES `C`.
///
/// After every other method, call [`poll_transmit`](Self::poll_transmit) if the line is free, and
/// then read the [`deadline`](Self::deadline) anew. Each input gives at most one event; while more
/// may be waiting the deadline is due, and the connection [is not closed](Self::is_closed).
#[derive(Debug)]
pub struct SafeConnection<B, C = DefaultDes> {
    safety: SafetyLayer<C>,
    call: Call<B>,
}

impl<B: AsMut<[u8]>, C: Des> SafeConnection<B, C> {
    /// A closed connection, with a `buffer` of at least [`BUFFER_LEN`](super::BUFFER_LEN) octets.
    ///
    /// # Errors
    /// If a setting is out of range, or the buffer is shorter.
    pub fn new(safety: sl::Config, circuit: Config, buffer: B) -> Result<Self, SetUpError> {
        Ok(Self { safety: SafetyLayer::new(safety)?, call: Call::new(circuit, buffer)? })
    }

    /// Calls `called`, on a call that we have dialled. An event means that it has failed at once.
    ///
    /// # Errors
    /// Unless the connection is closed.
    pub fn connect<K, R: TryCryptoRng>(
        &mut self,
        cx: &mut Context<K, R>,
        called: ExpandedId,
        application: ApplicationType,
    ) -> Result<Option<sl::Event<'static>>, RequestError> {
        if !self.is_closed() {
            return Err(RequestError::State);
        }
        let output = self.safety.connect(cx, called, application)?;
        if let Some(Transmit::Connect(au1)) = output.transmit {
            self.call.connect(cx.now, called, application, &Some(au1))?;
        }
        Ok(output.event)
    }

    /// Starts to wait for the caller, on a call that has just been answered.
    ///
    /// # Errors
    /// Unless the connection is closed.
    pub fn listen(&mut self, now: Instant) -> Result<(), RequestError> {
        self.call.listen(now)
    }

    /// Accepts the caller of [`sl::Event::Incoming`]. An event means that it is too late.
    ///
    /// # Errors
    /// As [`SafetyLayer::accept`].
    pub fn accept(&mut self, now: Instant) -> Result<Option<sl::Event<'static>>, RequestError> {
        let output = self.safety.accept(now)?;
        Ok(self.pass_down(now, output))
    }

    /// Queues 1 to 1023 octets.
    ///
    /// # Errors
    /// As [`SafetyLayer::send`], or [`RequestError::Busy`] if the queue has no room for them.
    pub fn send(&mut self, data: &[u8]) -> Result<(), RequestError> {
        // Asked first, since signing counts against the session key's limit.
        if self.safety.state() == sl::State::Data
            && (1..=MAX_DATA_LEN).contains(&data.len())
            && !self.call.has_room(|_| true, data.len() + (MAX_SAPDU_LEN - MAX_DATA_LEN))
        {
            return Err(RequestError::Busy);
        }
        let Some(Transmit::Data(sapdu)) = self.safety.send(data)?.transmit else {
            return Err(RequestError::State);
        };
        let port = self.call.port(|_| true)?;
        port.connection.send(port.queue, &Some(sapdu))
    }

    /// Sends 1 to 25 octets ahead of all other data, without a MAC and without repeats.
    ///
    /// # Errors
    /// As [`SafetyLayer::send_high_priority`], or [`RequestError::Busy`] if four are waiting.
    pub fn send_high_priority(&mut self, data: &[u8]) -> Result<(), RequestError> {
        self.safety.send_high_priority(data).and_then(|_| self.call.send_high_priority(data))
    }

    /// Whether the connection is up, and the queue has room for a largest message.
    pub fn can_send(&self) -> bool {
        self.safety.state() == sl::State::Data && self.call.has_room(|_| true, MAX_SAPDU_LEN)
    }

    /// Ends the connection, gives up a call, or refuses a caller. What is queued goes out first;
    /// if that fails, there is a [`fault`](Self::fault) once the connection is closed.
    ///
    /// # Errors
    /// As [`SafetyLayer::disconnect`].
    pub fn disconnect(&mut self, now: Instant, reason: Reason) -> Result<(), RequestError> {
        let output = self.safety.disconnect(reason)?;
        self.pass_down(now, output);
        Ok(())
    }

    /// Consumes what was read from the line, up to one SaPDU. Call again until `input` is empty,
    /// whether or not there was an event.
    pub fn handle<K: SessionKeys<C>, R: TryCryptoRng>(
        &mut self,
        cx: &mut Context<K, R>,
        input: &mut &[u8],
    ) -> Option<sl::Event<'_>> {
        // The safety layer first: with equal timers, the user must hear of Testab.
        let overdue = self.safety.handle_timeout(cx.now);
        if overdue.transmit.is_some() {
            return self.pass_down(cx.now, overdue);
        }
        let found = self.call.advance(cx.now, input)?;
        let (event, port) = self.call.show(found);
        let indication = match event {
            Event::Incoming { called, application, data, .. } => {
                Indication::Connect { called, application, sapdu: data }
            }
            Event::Connected { data, .. } => Indication::Confirm(data),
            // What fills the inbox is longer than any SaPDU, and is refused as the whole would be.
            Event::Data { data, .. } | Event::TruncatedData { data, .. } => Indication::Data(data),
            Event::HighPriorityData(data) => Indication::HighPriorityData(data),
            Event::Disconnected { reason, data, .. } => {
                Indication::Disconnect { reason, sapdu: data }
            }
        };
        let output = self.safety.handle(cx, indication);
        request(port, cx.now, output.transmit);
        output.event
    }

    /// The call has ended. Messages that have arrived still come before the release, so go on with
    /// [`handle_timeout`](Self::handle_timeout) until the connection is closed.
    pub fn handle_closed<K: SessionKeys<C>, R: TryCryptoRng>(
        &mut self,
        cx: &mut Context<K, R>,
        reason: TransportReason,
    ) -> Option<sl::Event<'_>> {
        self.call.lose(reason);
        self.handle_timeout(cx)
    }

    /// Does what has reached its [`deadline`](Self::deadline). An early call does nothing.
    pub fn handle_timeout<K: SessionKeys<C>, R: TryCryptoRng>(
        &mut self,
        cx: &mut Context<K, R>,
    ) -> Option<sl::Event<'_>> {
        self.handle(cx, &mut &[][..])
    }

    /// The next frame. Ask only when the line is free: T1 starts now, and what is still here can be
    /// overtaken by high-priority data.
    pub fn poll_transmit(&mut self, now: Instant) -> Option<&[u8]> {
        self.call.poll_transmit(now)
    }

    /// When to call [`handle_timeout`](Self::handle_timeout). It may have passed already.
    pub fn deadline(&self) -> Option<Instant> {
        self.safety.deadline().into_iter().chain(self.call.deadline()).min()
    }

    /// How far the call has got.
    pub fn state(&self) -> State {
        self.call.state()
    }

    /// Whether it is time to hang up, once the last frame has left. It can then serve another call.
    pub fn is_closed(&self) -> bool {
        self.call.is_closed()
    }

    /// The safety layer, for its state and its counts of rejections.
    pub fn safety(&self) -> &SafetyLayer<C> {
        &self.safety
    }

    /// The last thing that went wrong below the safety layer, on this call.
    pub fn fault(&self) -> Option<Fault> {
        self.call.fault()
    }

    fn pass_down<'a>(&mut self, now: Instant, output: sl::Output<'a>) -> Option<sl::Event<'a>> {
        request(self.call.port(|_| true).ok(), now, output.transmit);
        self.call.settle(now);
        output.event
    }
}

/// For the SaPDUs of set-up and release, which always have room.
fn request(port: Option<Port<'_>>, now: Instant, transmit: Option<Transmit<'_>>) {
    let (Some(Port { config, connection, queue }), Some(transmit)) = (port, transmit) else {
        return;
    };
    // Only a connection that is ending refuses, and the safety layer has been told of that.
    let _ = match transmit {
        Transmit::Accept(au2) => connection.accept(queue, &Some(au2)),
        Transmit::Data(sapdu) => connection.send(queue, &Some(sapdu)),
        Transmit::Disconnect(di) => connection.disconnect(config, now, queue, &di),
        Transmit::Connect(_) | Transmit::HighPriorityData(_) => Ok(()),
    };
}
