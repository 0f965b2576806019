//! The two kinds of connection behind one interface.

use etcs_types::{ApplicationType, Instant};
use euroradio_fuzz::{
    keys::RBC,
    octets, reach,
    safety::{Heard, Host},
};
use euroradio_sl::{Reason, RequestError, State, TransportReason};
use euroradio_transport::{
    RedundantConnection, RedundantSafeOutput, SafeConnection, SafeOutput,
    ale::{self, LinkIndex, Transmit},
};

pub enum End {
    Single(Box<SafeConnection<Vec<u8>>>),
    Redundant(Box<RedundantConnection<Vec<u8>, 3>>),
}

pub enum Input<'a, 'b> {
    Connect,
    Listen(usize),
    Accept,
    Send(&'a [u8]),
    Disconnect,
    Octets(usize, &'b mut &'a [u8]),
    Closed(usize),
    Timeout,
}

pub enum Order {
    Open,
    Write(Vec<u8>),
    Shut,
    Close,
    Reset,
}

/// The orders with their links, and the event.
pub type Outcome = (Vec<(usize, Order)>, Option<Heard>);

const APPLICATION: ApplicationType = ApplicationType::ETCS_LEVEL_2;
const LOST: TransportReason = TransportReason::NETWORK_ERROR;

impl End {
    pub fn input(&mut self, cx: &mut Host, input: Input) -> Result<Outcome, RequestError> {
        let index = |link| LinkIndex(u8::try_from(link).unwrap());
        Ok(match self {
            Self::Single(it) => match input {
                Input::Connect => {
                    let (mut orders, event) = single(it.connect(cx, RBC, APPLICATION)?);
                    orders.insert(0, (0, Order::Open));
                    (orders, event)
                }
                Input::Listen(_) => it.listen(cx.now).map(|()| Outcome::default())?,
                Input::Accept => single(it.accept(cx.now)?),
                Input::Send(data) => single(it.send(data)?),
                Input::Disconnect => single(it.disconnect(cx.now, Reason::normal(0))?),
                Input::Octets(_, octets) => single(it.handle(cx, octets)),
                Input::Closed(_) => single(it.handle_closed(cx, LOST)),
                Input::Timeout => single(it.handle_timeout(cx)),
            },
            Self::Redundant(it) => match input {
                Input::Connect => redundant(it.connect(cx, RBC, APPLICATION)?),
                Input::Listen(link) => {
                    it.listen(cx.now, index(link)).map(|()| Outcome::default())?
                }
                Input::Accept => redundant(it.accept(cx.now)?),
                Input::Send(data) => redundant(it.send(cx.now, data)?),
                Input::Disconnect => redundant(it.disconnect(cx.now, Reason::normal(0))?),
                Input::Octets(link, octets) => redundant(it.handle(cx, index(link), octets)),
                Input::Closed(link) => redundant(it.handle_closed(cx, index(link), LOST)),
                Input::Timeout => redundant(it.handle_timeout(cx)),
            },
        })
    }

    pub fn deadline(&self) -> Option<Instant> {
        match self {
            Self::Single(it) => it.deadline(),
            Self::Redundant(it) => it.deadline(),
        }
    }

    pub fn states(&self) -> (State, ale::State) {
        let (safety, ale, fault) = match self {
            Self::Single(it) => (it.safety().state(), it.ale().state(), it.ale().fault()),
            Self::Redundant(it) => {
                reach!("link", it.ale().link_state(LinkIndex::NORMAL));
                (it.safety().state(), it.ale().state(), it.ale().fault())
            }
        };
        reach!("safety layer", safety);
        reach!("ALE", ale);
        if let Some(fault) = fault {
            reach!("ALE fault", fault);
        }
        (safety, ale)
    }
}

fn single(output: SafeOutput) -> Outcome {
    let orders = match output.transmit {
        None => vec![],
        Some(Transmit::Send(it)) => vec![(0, Order::Write(octets(&it)))],
        Some(Transmit::SendLast(it)) => vec![(0, Order::Write(octets(&it))), (0, Order::Shut)],
        Some(Transmit::Close) => vec![(0, Order::Close)],
        Some(Transmit::Reset) => vec![(0, Order::Reset)],
    };
    (orders, output.event.map(Heard::from))
}

fn redundant(output: RedundantSafeOutput) -> Outcome {
    let orders = output.transmit.iter().flat_map(ale::Orders::iter).map(|(link, order)| {
        let order = match order {
            ale::Order::Open => Order::Open,
            ale::Order::Write(packet) => {
                reach!("redundant links send type", code packet.kind.packet_type());
                Order::Write(octets(&packet))
            }
            ale::Order::Shut => Order::Shut,
            ale::Order::Close => Order::Close,
            ale::Order::Reset => Order::Reset,
        };
        (link.0.into(), order)
    });
    (orders.collect(), output.event.map(Heard::from))
}
