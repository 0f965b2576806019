//! What a redundant ALE asks of its TCP connections.

use etcs_types::{Encode, Writer};
use euroradio_sl::RequestError;

use crate::ale::{LinkFlag, Packet};

/// 037 §B.2.1.11
const MAX_REQUEST_LEN: usize = 32;

/// One of the links of a connection, counted from 0. Both ends must number them alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct LinkIndex(pub u8);

impl LinkIndex {
    /// The normal link.
    pub const NORMAL: Self = Self(0);
    /// The redundant link. Any further one is marked as redundant too.
    pub const REDUNDANT: Self = Self(1);

    pub(super) fn flag(self) -> LinkFlag {
        if self == Self::NORMAL { LinkFlag::NORMAL } else { LinkFlag::REDUNDANT }
    }

    pub(super) fn bit(self) -> u8 {
        1_u8.checked_shl(self.0.into()).unwrap_or(0)
    }
}

/// The user data of a connect request, kept to send it again and to know its copies.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Kept {
    octets: [u8; MAX_REQUEST_LEN],
    len: u8,
}

impl Kept {
    pub fn of(data: &(impl Encode + ?Sized)) -> Result<Self, RequestError> {
        let mut octets = [0; MAX_REQUEST_LEN];
        let len = data
            .encode(&mut octets)
            .map_err(|it| RequestError::Length { len: it.needed, max: MAX_REQUEST_LEN })?
            .len();
        Ok(Self { octets, len: len.try_into().unwrap_or(0) })
    }
}

/// The user data of a packet: what was given to the request, or ALE's own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct UserData<T>(pub(super) Result<T, Kept>);

impl<T> UserData<T> {
    pub(super) fn none() -> Self {
        Self(Err(Kept::default()))
    }
}

impl<T: Encode> Encode for UserData<T> {
    fn write(&self, out: &mut Writer<'_>) {
        match &self.0 {
            Ok(given) => given.write(out),
            Err(kept) => out.put(kept.octets.get(..kept.len.into()).unwrap_or_default()),
        }
    }
}

/// What to do with the TCP connection of one link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order<T> {
    /// Abort it with a TCP reset.
    Reset,
    /// Close it.
    Close,
    /// Open a new one. Keep what is to be written until it is up.
    Open,
    /// Write this.
    Write(Packet<T>),
    /// Shut the sending direction once all is written, and go on reading.
    Shut,
}

/// What to do with the links. Its fields are sets of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Orders<T> {
    pub(super) packet: Option<Packet<UserData<T>>>,
    pub(super) reset: u8,
    pub(super) close: u8,
    pub(super) open: u8,
    pub(super) write: u8,
    pub(super) shut: u8,
}

impl<T> Orders<T> {
    pub(super) const NONE: Self =
        Self { packet: None, reset: 0, close: 0, open: 0, write: 0, shut: 0 };

    /// Each order with its link, in the order in which to carry them out.
    pub fn iter(&self) -> impl Iterator<Item = (LinkIndex, Order<&UserData<T>>)> {
        let links = |set: u8| (0..8).map(LinkIndex).filter(move |it| set & it.bit() != 0);
        let write = |link: LinkIndex| {
            let Packet { version, application, sequence, kind, ref user_data, .. } =
                *self.packet.as_ref()?;
            Some((
                link,
                Order::Write(Packet {
                    version,
                    application,
                    sequence,
                    link: link.flag(),
                    kind,
                    user_data,
                }),
            ))
        };
        let plain = move |set, order| links(set).map(move |link| (link, order));
        plain(self.reset, Order::Reset)
            .chain(plain(self.close, Order::Close))
            .chain(plain(self.open, Order::Open))
            .chain(links(self.write).filter_map(write))
            .chain(plain(self.shut, Order::Shut))
    }
}
