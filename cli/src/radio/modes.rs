//! The options for what lies under and over the safety layer.

use std::{num::NonZeroU32, path::PathBuf, time::Duration};

use etcs_host::Endpoint;
use euroradio_sai::{Defence, ExecutionCycle, TimeStamps};
use euroradio_transport::ale;

use crate::values;

#[derive(Debug, clap::Args)]
pub struct Modes {
    /// Stack the SAI on the connection, with this defence against delay
    #[arg(long, value_enum, value_name = "DEFENCE", help_heading = RBC, num_args = 0..=1, default_missing_value = "tts")]
    pub sai: Option<SaiDefence>,
    /// With tts, the greatest age of a message [default: 3]
    #[arg(long, value_name = "SECONDS", help_heading = RBC, requires = "sai", value_parser = values::seconds)]
    max_age: Option<Duration>,
    /// With ec, our execution cycle [default: 0.2]
    #[arg(long, value_name = "SECONDS", help_heading = RBC, requires = "sai", value_parser = values::seconds)]
    cycle: Option<Duration>,
    /// N: one more than the messages that may be lost in a row [default: 1]
    #[arg(long, value_name = "N", help_heading = RBC, requires = "sai")]
    max_step: Option<u16>,
    /// With several links: d sends on all, and a on one with the other as standby
    #[arg(long, value_enum, help_heading = RBC, default_value = "d", ignore_case = true)]
    class: Class,

    /// Use HDLC on this serial device, on which the data call is already up
    #[arg(long, value_name = "DEVICE", help_heading = SERIAL)]
    pub serial: Option<PathBuf>,
    /// What the call carries, in bit/s [default: 4800]
    #[arg(long, value_name = "RATE", help_heading = SERIAL, requires = "serial")]
    bit_rate: Option<NonZeroU32>,

    /// The ALE version to send
    #[arg(long, value_name = "N", help_heading = DEVIANT, default_value = "1")]
    ale_version: u8,
    /// The class octet to send on a single link, which stays class D: 0 or 1 in place of 3
    #[arg(long, value_name = "N", help_heading = DEVIANT, conflicts_with = "class")]
    class_octet: Option<u8>,
    /// Answer a caller whatever class it names
    #[arg(long, help_heading = DEVIANT)]
    any_class: bool,
    /// Send 0 as the type octet of ALE's addresses
    #[arg(long, help_heading = DEVIANT)]
    untyped_addresses: bool,
}

const RBC: &str = "Between RBCs";
pub const SERIAL: &str = "Circuit-switched";
pub const DEVIANT: &str = "For peers that deviate (none of these weakens a MAC)";

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub enum SaiDefence {
    /// The triple time stamp
    Tts,
    /// The execution cycle
    Ec,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
enum Class {
    A,
    D,
}

impl Modes {
    /// Class A has its keep-alives even on one link.
    pub fn is_redundant(&self, links: usize) -> bool {
        links > 1 || self.class == Class::A
    }

    pub fn apply(&self, endpoint: &mut Endpoint) {
        endpoint.sai = self.sai.map(|defence| {
            let (mut stamps, mut cycle) = (TimeStamps::default(), ExecutionCycle::default());
            (stamps.max_age, cycle.period) =
                (self.max_age.unwrap_or(stamps.max_age), self.cycle.unwrap_or(cycle.period));
            let mut config = euroradio_sai::Config::new(match defence {
                SaiDefence::Tts => Defence::TimeStamp(stamps),
                SaiDefence::Ec => Defence::ExecutionCycle(cycle),
            });
            config.max_step = self.max_step.unwrap_or(config.max_step);
            config
        });
        endpoint.bit_rate = self.bit_rate.unwrap_or(endpoint.bit_rate);
        let config = &mut endpoint.ale;
        config.class = self
            .class_octet
            .map_or(if self.class == Class::A { ale::Class::A } else { ale::Class::D }, ale::Class);
        (config.version, config.untyped_addresses) =
            (ale::Version(self.ale_version), self.untyped_addresses);
        config.checks.set(ale::Checks::CLASS, !self.any_class);
    }
}
