//! What lives in an `er_sai`.

use core::ptr;

use etcs_types::{Encode, Instant};
use euroradio_sai::{Config, Event, Output, Sai, Transmit};

use super::{ER_SAI_MIN_BUFFER_LEN, er_sai, er_sai_event};
use crate::{
    arg::size_field,
    conn::event::er_event_kind::*,
    handle::{self, Handle},
    mailbox::{Area, Mailbox, er_transmit_kind::*},
    result::{Outcome, er_result::ER_ARGUMENT},
};

/// Room for one message.
const PART_LEN: usize = euroradio_sai::MIN_BUFFER_LEN;

const _: () = assert!(ER_SAI_MIN_BUFFER_LEN == 3 * PART_LEN);
const _: () = assert!(super::ER_SAI_BUFFER_LEN == 2 * PART_LEN + euroradio_sai::BUFFER_LEN);

pub(crate) struct Layer {
    pub(super) sai: Sai<Area>,
    pub(super) mailbox: Mailbox<er_sai_event>,
    /// An event's data is copied here, since the caller's input may be gone when it polls.
    incoming: Area,
    pub(super) buffer: Area,
}

impl Handle for er_sai {
    type Content = Layer;
    const MAGIC: u32 = 0xE4A7_0020;
}

impl Layer {
    pub(super) fn new(config: Config, buffer: Area) -> Outcome<Self> {
        let (outgoing, rest) = buffer.split(PART_LEN)?;
        let (incoming, held) = rest.split(PART_LEN)?;
        let sai = Sai::new(config, held).map_err(|_| ER_ARGUMENT)?;
        Ok(Self { sai, mailbox: Mailbox::new(outgoing), incoming, buffer })
    }

    /// Posts the output of `call`.
    pub(super) fn input<'a>(
        &'a mut self,
        now_ms: u64,
        call: impl FnOnce(&'a mut Sai<Area>, Instant) -> Outcome<Output<'a>>,
    ) -> Outcome {
        self.mailbox.check_empty()?;
        let output = call(&mut self.sai, Instant::from_millis(now_ms))?;
        match output.transmit {
            Some(Transmit::Send(message)) => self.mailbox.post(ER_T_DATA, &message)?,
            Some(Transmit::Disconnect(reason)) => {
                self.mailbox.post(ER_T_DISCONNECT, &[reason.code, reason.sub_code].as_slice())?;
            }
            None => {}
        }
        let (kind, data, fault) = match output.event {
            Some(Event::Connected) => (ER_EVENT_CONNECTED, None, 0),
            Some(Event::Data(data)) => {
                (ER_EVENT_DATA, Some(data.encode(self.incoming.as_mut())?), 0)
            }
            Some(Event::Report(fault)) => (ER_EVENT_REPORT, None, fault as u32),
            Some(Event::Disconnected(fault)) => (ER_EVENT_DISCONNECTED, None, fault as u32),
            _ => return Ok(()),
        };
        let (data, len) = data.map_or((ptr::null(), 0), |it| (it.as_ptr(), it.len()));
        self.mailbox.event =
            Some(er_sai_event { size: size_field::<er_sai_event>(), kind, data, len, fault });
        Ok(())
    }
}

impl Drop for Layer {
    fn drop(&mut self) {
        // SAFETY: the buffer is ours until now.
        unsafe { handle::wipe(self.buffer.0) };
    }
}
