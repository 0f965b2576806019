//! The data link (037 §8.2.2, Annex D): set-up, release, and the choice of the next frame.

mod receiver;
mod sender;
mod store;

use core::mem;

use etcs_types::{Instant, Writer};
use receiver::Receiver;
use sender::Sender;
pub(super) use store::MEMORY_LEN;
use store::Store;

use super::{
    Config, Fault, State,
    wire::{Address, Control, Frame},
};

/// The cause bits of FRMR.
const BAD_CONTROL: u8 = 0x01;
const DATA_NOT_ALLOWED: u8 = 0x02;
const TOO_LONG: u8 = 0x04;
const BAD_NUMBER: u8 = 0x08;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Phase {
    #[default]
    Down,
    Listening,
    /// SABME is to be sent, or answered.
    Calling {
        repeats: u8,
    },
    Up {
        has_had_data: bool,
    },
    /// FRMR is to be sent, and then the peer's DISC awaited.
    Rejecting,
    /// DISC is to be sent, or answered. It is not repeated, as the call ends anyway.
    Releasing,
    /// Our UA to the peer's DISC is still to be sent.
    Parting,
}

#[derive(Debug, Default)]
pub(super) struct Link {
    phase: Phase,
    is_caller: bool,
    /// T1, outside data transfer.
    timer: Option<Instant>,
    /// The U frame that is to go out, with its P/F bit.
    unnumbered: Option<(Control, bool)>,
    rejection: [u8; 5],
    owes_final: bool,
    sender: Sender,
    receiver: Receiver,
    fault: Option<Fault>,
}

impl Link {
    /// Only the caller sends SABME (037 §8.2.2.7 j).
    pub(super) fn call(config: &Config, now: Instant) -> Self {
        let mut link = Self { is_caller: true, ..Self::default() };
        link.enter(config, now, Phase::Calling { repeats: 0 }, Control::Sabme, true);
        link
    }

    pub(super) fn listen() -> Self {
        Self { phase: Phase::Listening, ..Self::default() }
    }

    pub(super) fn state(&self) -> State {
        match self.phase {
            Phase::Down => State::Closed,
            Phase::Listening => State::Listening,
            Phase::Calling { .. } => State::Calling,
            Phase::Up { .. } => State::Open,
            Phase::Rejecting | Phase::Releasing | Phase::Parting => State::Closing,
        }
    }

    /// Whether it will carry no more data.
    pub(super) fn is_over(&self) -> bool {
        matches!(self.state(), State::Closed | State::Closing)
    }

    /// Why it is over, unless we have released it in good order.
    pub(super) fn fault(&self) -> Option<Fault> {
        self.fault
    }

    fn enter(&mut self, config: &Config, now: Instant, phase: Phase, frame: Control, bit: bool) {
        (self.phase, self.unnumbered) = (phase, Some((frame, bit)));
        self.timer = Some(now + config.t1);
    }

    fn blame(&mut self, fault: Fault) {
        if !self.is_over() {
            self.fault = Some(fault);
        }
    }

    /// The call is gone, or is to go.
    pub(super) fn close(&mut self, fault: Fault) {
        self.blame(fault);
        (self.phase, self.unnumbered, self.timer) = (Phase::Down, None, None);
    }

    /// The link goes first, and then the call (037 §8.2.3.1.2 h).
    pub(super) fn fail(&mut self, config: &Config, now: Instant, fault: Fault) {
        self.blame(fault);
        self.enter(config, now, Phase::Releasing, Control::Disc, true);
    }

    /// Releases the link, if all that we have sent has arrived.
    pub(super) fn try_release(&mut self, config: &Config, now: Instant) {
        if self.phase == Phase::Listening {
            (self.phase, self.unnumbered) = (Phase::Down, None);
        } else if !self.is_over() && self.sender.is_acknowledged() {
            self.enter(config, now, Phase::Releasing, Control::Disc, true);
        }
    }

    fn address(&self, is_ours: bool) -> Address {
        if self.is_caller == is_ours { Address::CALLER } else { Address::CALLED }
    }

    /// Takes a frame with a good FCS, and says whether it is high-priority data.
    pub(super) fn handle(
        &mut self,
        config: &Config,
        now: Instant,
        memory: &mut [u8],
        frame: &Frame<'_>,
        is_too_long: bool,
    ) -> bool {
        let (is_command, bit) = (frame.address == self.address(true), frame.poll_final);
        if !is_command && frame.address != self.address(false) {
            return false;
        }
        let is_up = matches!(self.phase, Phase::Up { .. });
        if let Err(cause) = self.check(frame, is_command, is_too_long) {
            if is_up {
                self.reject(config, now, frame, is_command, cause);
                return false;
            } else if cause != BAD_NUMBER {
                return false;
            }
        }
        self.sender.heard(config, now);
        match (self.phase, frame.control) {
            (Phase::Down | Phase::Parting, _) => {}
            // A lost UA makes the caller repeat itself.
            (Phase::Listening | Phase::Up { has_had_data: false }, Control::Sabme)
                if !self.is_caller =>
            {
                self.phase = Phase::Up { has_had_data: false };
                self.unnumbered = Some((Control::Ua, bit));
            }
            (Phase::Calling { .. }, Control::Ua) if bit => {
                self.phase = Phase::Up { has_had_data: false };
                (self.unnumbered, self.timer) = (None, None);
            }
            (Phase::Calling { .. }, Control::Dm) if bit => self.close(Fault::LinkReleased),
            (Phase::Up { .. } | Phase::Rejecting | Phase::Releasing, Control::Disc) => {
                self.blame(Fault::LinkReleased);
                self.enter(config, now, Phase::Parting, Control::Ua, bit);
            }
            (Phase::Up { .. } | Phase::Rejecting | Phase::Releasing, Control::Dm)
            | (Phase::Releasing, Control::Ua) => self.close(Fault::LinkReleased),
            (Phase::Up { .. } | Phase::Rejecting, Control::Sabme) => {
                self.fail(config, now, Fault::LinkReset);
            }
            (Phase::Up { .. } | Phase::Rejecting, Control::Frmr) => {
                self.fail(config, now, Fault::Rejected);
            }
            // 037 §8.2.2.11: neither the address nor P/F matters.
            (_, Control::Ui) => return is_up,
            (Phase::Up { .. }, _) => self.transfer(config, now, memory, frame, is_command),
            (Phase::Listening | Phase::Releasing, control)
                if is_command && (bit || control == Control::Disc) =>
            {
                self.unnumbered.get_or_insert((Control::Dm, bit));
            }
            _ => {}
        }
        false
    }

    /// What calls for FRMR (092-1 FR1).
    fn check(&self, frame: &Frame<'_>, is_command: bool, is_too_long: bool) -> Result<(), u8> {
        let (is_defined, may_have_data, expected) = match frame.control {
            Control::I { expected, .. } => (is_command || frame.poll_final, true, Some(expected)),
            Control::Rr(expected) | Control::Rnr(expected) => (true, false, Some(expected)),
            Control::Srej(first) => (!is_command, true, Some(first)),
            Control::Sabme | Control::Disc => (is_command, false, None),
            Control::Ua | Control::Dm => (!is_command, false, None),
            Control::Frmr => (!is_command, true, None),
            Control::Ui => (true, true, None),
            Control::Other(..) => (false, true, None),
        };
        if !is_defined {
            Err(BAD_CONTROL)
        } else if !may_have_data && !frame.data.is_empty() {
            Err(BAD_CONTROL | DATA_NOT_ALLOWED)
        } else if is_too_long {
            Err(TOO_LONG)
        } else if expected.is_some_and(|expected| !self.sender.is_valid(expected)) {
            Err(BAD_NUMBER)
        } else {
            Ok(())
        }
    }

    fn reject(&mut self, config: &Config, now: Instant, bad: &Frame<'_>, command: bool, cause: u8) {
        let (first, second) = bad.control_field();
        let sent = self.sender.next().value() << 1;
        let expected = self.receiver.expected().value() << 1 | u8::from(!command);
        self.rejection = [first, second.unwrap_or(0), sent, expected, cause];
        self.blame(Fault::BadFrame);
        self.enter(config, now, Phase::Rejecting, Control::Frmr, command && bad.poll_final);
    }

    fn transfer(
        &mut self,
        config: &Config,
        now: Instant,
        memory: &mut [u8],
        frame: &Frame<'_>,
        is_command: bool,
    ) {
        let expected = match frame.control {
            Control::I { sent, expected } => {
                self.phase = Phase::Up { has_had_data: true };
                self.receiver.keep(memory, sent, frame.data);
                expected
            }
            Control::Rr(expected) | Control::Rnr(expected) | Control::Srej(expected) => expected,
            // An unsolicited UA (037 §8.2.2.7 f).
            _ => return,
        };
        self.owes_final |= is_command && frame.poll_final;
        self.sender.handle(config, now, frame, expected, !is_command && frame.poll_final);
    }

    pub(super) fn has_segment(&self) -> bool {
        self.receiver.has_next()
    }

    /// The data of the next I frame in order.
    pub(super) fn take_segment<'m>(&mut self, memory: &'m [u8]) -> Option<&'m [u8]> {
        self.receiver.take(memory)
    }

    /// Forgets what has come and was not taken.
    pub(super) fn drop_segments(&mut self) {
        self.receiver = Receiver::default();
    }

    /// The U frame that is due. It goes before any other.
    pub(super) fn poll_unnumbered(&mut self, config: &Config, now: Instant) -> Option<Frame<'_>> {
        let (control, poll_final) = self.unnumbered.take()?;
        if self.phase == Phase::Parting {
            (self.phase, self.timer) = (Phase::Down, None);
        } else if control != Control::Dm {
            self.timer = self.timer.map(|_| now + config.t1);
        }
        let address = self.address(!matches!(control, Control::Sabme | Control::Disc));
        let data = if control == Control::Frmr { &self.rejection[..] } else { &[] };
        Some(Frame { address, control, poll_final, data })
    }

    pub(super) fn high_priority<'a>(&self, data: &'a [u8]) -> Frame<'a> {
        Frame { address: self.address(false), control: Control::Ui, poll_final: false, data }
    }

    /// The next I or S frame of a link that is up. `fill` is asked for a segment if one may go.
    pub(super) fn poll_numbered<'m>(
        &mut self,
        config: &Config,
        now: Instant,
        memory: &'m mut [u8],
        fill: impl FnOnce(&mut Writer<'_>),
    ) -> Option<Frame<'m>> {
        let (response, command) = (self.address(true), self.address(false));
        let (address, control, poll_final, data) = if mem::take(&mut self.owes_final) {
            (response, self.receiver.answer(), true, &[][..])
        } else if let Some(control) = self.receiver.urgent() {
            (response, control, false, &[][..])
        } else if self.sender.take_poll(config, now) {
            (command, self.receiver.status(), true, &[][..])
        } else if let Some(sent) = self.sender.take_frame(config, now, memory, fill) {
            let control = Control::I { sent, expected: self.receiver.acknowledge() };
            (command, control, false, Store::Sent.get(memory, sent))
        } else {
            (response, self.receiver.owed()?, false, &[][..])
        };
        Some(Frame { address, control, poll_final, data })
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        if self.state() == State::Open { self.sender.deadline() } else { self.timer }
    }

    pub(super) fn handle_timeout(&mut self, config: &Config, now: Instant) {
        if self.deadline().is_none_or(|deadline| now < deadline) {
            return;
        }
        match self.phase {
            Phase::Up { .. } => {
                if let Err(fault) = self.sender.handle_timeout(config, now) {
                    self.fail(config, now, fault);
                }
            }
            Phase::Calling { repeats } if repeats < config.n2 => {
                let phase = Phase::Calling { repeats: repeats + 1 };
                self.enter(config, now, phase, Control::Sabme, true);
            }
            Phase::Rejecting => self.fail(config, now, Fault::BadFrame),
            _ => self.close(Fault::NoAnswer),
        }
    }
}
