//! The safety layer on each of its three transports, behind one set of inputs.

use etcs_types::{ApplicationType, ExpandedId, Instant};
use euroradio_sl::{
    self as sl, Context, Reason, Rejection, Release, RequestError, SafetyLayer, TransportReason,
};
use euroradio_transport::{
    RedundantConnection, SafeConnection,
    ale::{self, LinkIndex, LinkState, Order},
    cs,
};
use getrandom::SysRng;

use super::{Endpoint, Error, endpoint::Keys, wire::Wire};

pub(super) type HostContext = Context<Keys, SysRng>;

#[derive(Debug)]
#[allow(clippy::large_enum_variant, reason = "it is the one that comes in thousands")]
pub(super) enum Stack {
    Single(SafeConnection<[u8; ale::BUFFER_LEN]>),
    Redundant(Box<RedundantConnection<Vec<u8>, { Endpoint::MAX_LINKS }>>),
    Circuit(Box<cs::SafeConnection<Vec<u8>>>),
}

pub(super) enum Input<'a, 'b> {
    Connect(ExpandedId, ApplicationType),
    Listen(LinkIndex),
    Accept,
    Send(&'a [u8]),
    SendHighPriority(&'a [u8]),
    Disconnect(Reason),
    Octets(LinkIndex, &'b mut &'a [u8]),
    Closed(LinkIndex, TransportReason),
    Timeout,
}

/// An event of the safety layer that no longer borrows from it.
pub(super) enum Happening {
    Incoming(ExpandedId, ApplicationType),
    Connected(ExpandedId),
    Data(ExpandedId, Vec<u8>),
    HighPriorityData(Vec<u8>),
    Report(Rejection),
    Released(Release),
}

impl Happening {
    fn of(event: sl::Event<'_>) -> Option<Self> {
        Some(match event {
            sl::Event::Incoming { peer, application, .. } => Self::Incoming(peer, application),
            sl::Event::Connected { peer } => Self::Connected(peer),
            sl::Event::Data { peer, data } => Self::Data(peer, data.into()),
            sl::Event::UnauthenticatedHighPriorityData(data) => Self::HighPriorityData(data.into()),
            sl::Event::Report(rejection) => Self::Report(rejection),
            sl::Event::Disconnected(release) => Self::Released(release),
            _ => return None,
        })
    }
}

type Outcome = Result<Option<Happening>, RequestError>;

impl Stack {
    pub(super) fn single(endpoint: &Endpoint) -> Result<Self, Error> {
        Ok(Self::Single(SafeConnection::new(endpoint.safety, endpoint.ale, [0; ale::BUFFER_LEN])?))
    }

    pub(super) fn redundant(endpoint: &Endpoint, links: usize) -> Result<Self, Error> {
        let most = if endpoint.ale.class == ale::Class::A { 2 } else { Endpoint::MAX_LINKS };
        if !(1..=most).contains(&links) {
            return Err(Error::Links { most });
        }
        let buffers = vec![vec![0; ale::BUFFER_LEN]; links];
        Ok(Self::Redundant(
            RedundantConnection::new(endpoint.safety, endpoint.ale, endpoint.redundancy, buffers)?
                .into(),
        ))
    }

    pub(super) fn circuit(endpoint: &Endpoint) -> Result<Self, Error> {
        Ok(Self::Circuit(
            cs::SafeConnection::new(endpoint.safety, endpoint.circuit, vec![0; cs::BUFFER_LEN])?
                .into(),
        ))
    }

    pub(super) fn input(
        &mut self,
        cx: &mut HostContext,
        wires: &mut [Wire],
        input: Input<'_, '_>,
    ) -> Outcome {
        match self {
            Self::Single(stack) => single(stack, cx, &mut wires[0], input),
            Self::Redundant(stack) => redundant(stack, cx, wires, input),
            Self::Circuit(stack) => circuit(stack, cx, &mut wires[0], input),
        }
    }

    /// Queues the next frame of a serial line, and tells whether there was one.
    pub(super) fn pull(&mut self, now: Instant, wire: &mut Wire) -> bool {
        let Self::Circuit(stack) = self else { return false };
        stack.poll_transmit(now).inspect(|frame| wire.queue(*frame)).is_some()
    }

    pub(super) fn can_send(&self) -> bool {
        if let Self::Circuit(stack) = self { stack.can_send() } else { true }
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        match self {
            Self::Single(it) => it.deadline(),
            Self::Redundant(it) => it.deadline(),
            Self::Circuit(it) => it.deadline(),
        }
    }

    pub(super) fn is_closed(&self) -> bool {
        match self {
            Self::Single(it) => it.is_closed(),
            Self::Redundant(it) => it.is_closed(),
            Self::Circuit(it) => it.is_closed(),
        }
    }

    pub(super) fn safety(&self) -> &SafetyLayer {
        match self {
            Self::Single(it) => it.safety(),
            Self::Redundant(it) => it.safety(),
            Self::Circuit(it) => it.safety(),
        }
    }

    /// Why the transport has ended the connection, if it has.
    pub(super) fn fault(&self) -> Option<Error> {
        match self {
            Self::Single(it) => it.ale().fault().map(Error::Ale),
            Self::Redundant(it) => it.ale().fault().map(Error::Ale),
            Self::Circuit(it) => it.fault().map(Error::Circuit),
        }
    }

    pub(super) fn link_state(&self, link: LinkIndex) -> Option<LinkState> {
        if let Self::Redundant(it) = self { Some(it.ale().link_state(link)) } else { None }
    }
}

fn single(
    stack: &mut SafeConnection<[u8; ale::BUFFER_LEN]>,
    cx: &mut HostContext,
    wire: &mut Wire,
    input: Input<'_, '_>,
) -> Outcome {
    let gives_up = matches!(input, Input::Timeout);
    let output = match input {
        Input::Connect(called, application) => stack.connect(cx, called, application)?,
        Input::Listen(_) => return stack.listen(cx.now).and(Ok(None)),
        Input::Accept => stack.accept(cx.now)?,
        Input::Send(data) => stack.send(data)?,
        Input::SendHighPriority(_) => return Err(RequestError::HighPriority),
        Input::Disconnect(reason) => stack.disconnect(cx.now, reason)?,
        Input::Octets(_, octets) => stack.handle(cx, octets),
        Input::Closed(_, reason) => stack.handle_closed(cx, reason),
        Input::Timeout => stack.handle_timeout(cx),
    };
    wire.queue(&output.transmit);
    match output.transmit {
        None | Some(ale::Transmit::Send(_)) => {}
        Some(ale::Transmit::SendLast(_)) => wire.shut(),
        Some(ale::Transmit::Close) => wire.close(gives_up),
        Some(ale::Transmit::Reset) => wire.reset(),
    }
    Ok(output.event.and_then(Happening::of))
}

fn redundant(
    stack: &mut RedundantConnection<Vec<u8>, { Endpoint::MAX_LINKS }>,
    cx: &mut HostContext,
    wires: &mut [Wire],
    input: Input<'_, '_>,
) -> Outcome {
    let (gives_up, is_data) = (matches!(input, Input::Timeout), matches!(input, Input::Send(_)));
    let is_last = matches!(input, Input::Disconnect(_));
    let output = match input {
        Input::Connect(called, application) => stack.connect(cx, called, application)?,
        Input::Listen(link) => return stack.listen(cx.now, link).and(Ok(None)),
        Input::Accept => stack.accept(cx.now)?,
        Input::Send(data) => stack.send(cx.now, data)?,
        Input::SendHighPriority(_) => return Err(RequestError::HighPriority),
        Input::Disconnect(reason) => stack.disconnect(cx.now, reason)?,
        Input::Octets(link, octets) => stack.handle(cx, link, octets),
        Input::Closed(link, reason) => stack.handle_closed(cx, link, reason),
        Input::Timeout => stack.handle_timeout(cx),
    };
    wires.iter_mut().filter(|it| is_data && !it.is_up()).for_each(|it| it.cut_short = true);
    let orders = || output.transmit.iter().flat_map(ale::Orders::iter);
    // A link that does not carry the DI, such as a standby, says nothing of what came before it.
    for (link, wire) in (0..).map(LinkIndex).zip(wires.iter_mut()).filter(|_| is_last) {
        wire.cut_short |= !orders().any(|it| matches!(it, (to, Order::Write(_)) if to == link));
    }
    for (link, order) in orders() {
        let wire = &mut wires[usize::from(link.0)];
        match order {
            Order::Reset => wire.reset(),
            Order::Close => wire.close(gives_up),
            Order::Open => wire.open(),
            Order::Write(packet) => wire.queue(&packet),
            Order::Shut => wire.shut(),
        }
    }
    Ok(output.event.and_then(Happening::of))
}

fn circuit(
    stack: &mut cs::SafeConnection<Vec<u8>>,
    cx: &mut HostContext,
    wire: &mut Wire,
    input: Input<'_, '_>,
) -> Outcome {
    let event = match input {
        Input::Connect(called, application) => stack.connect(cx, called, application)?,
        Input::Listen(_) => return stack.listen(cx.now).and(Ok(None)),
        Input::Accept => stack.accept(cx.now)?,
        Input::Send(data) => return stack.send(data).and(Ok(None)),
        Input::SendHighPriority(data) => return stack.send_high_priority(data).and(Ok(None)),
        Input::Disconnect(reason) => return stack.disconnect(cx.now, reason).and(Ok(None)),
        Input::Octets(_, octets) => stack.handle(cx, octets),
        Input::Closed(_, reason) => {
            wire.close(false);
            stack.handle_closed(cx, reason)
        }
        Input::Timeout => stack.handle_timeout(cx),
    };
    Ok(event.and_then(Happening::of))
}
