//! Set-up time and goodput of the circuit-switched stack, on a simulated line of 4800 bit/s.
//!
//! The times are the line's, so they are the same on every machine.

#![allow(clippy::cast_precision_loss, reason = "counts are far below 2^52")]

use anyhow::{Context as _, bail, ensure};
use etcs_crypto::Kmac;
use etcs_types::{ApplicationType, ExpandedId, Instant};
use euroradio_sl::{self as sl, Context, Event};
use euroradio_transport::cs::{self, SafeConnection};
use testkit::{
    Scripted,
    example::*,
    line::{Dice, Line},
};

/// The user data of one run, in octets.
const VOLUME: usize = 100_000;

struct End {
    connection: SafeConnection<Vec<u8>>,
    cx: Context<Kmac, Scripted>,
}

impl End {
    fn new(local: ExpandedId, nonce: [u8; 8]) -> anyhow::Result<Self> {
        let (safety, circuit) = (sl::Config::new(local), cs::Config::new(local));
        let (keys, rng) = (Kmac::new(&KMAC)?, Scripted::new(&nonce));
        Ok(Self {
            connection: SafeConnection::new(safety, circuit, vec![0; cs::BUFFER_LEN])?,
            cx: Context { now: Instant::default(), utc: None, keys, rng },
        })
    }
}

/// The set-up time in seconds, and the octets per second of `len`-octet messages to the train.
fn measure(len: usize, delay_ms: u64, bit_errors: u64) -> anyhow::Result<(f64, f64)> {
    let mut lines = [1, 2].map(|seed| {
        let mut line = Line::new(seed);
        (line.delay, line.bit_errors) = (delay_ms * 1000, bit_errors);
        line
    });
    let (mut train, mut rbc) = (End::new(TRAIN, RB)?, End::new(RBC, RA)?);
    rbc.connection.listen(rbc.cx.now)?;
    train.connection.connect(&mut train.cx, RBC, ApplicationType::ETCS_LEVEL_2)?;
    let (mut ends, mut dice) = ([train, rbc], Dice(3));
    let (mut now, mut connected_at, mut received) = (0, 0, 0);
    loop {
        for (side, End { connection, cx }) in ends.iter_mut().enumerate() {
            cx.now = Instant::from_millis(now / 1000);
            let mut input = &lines[1 - side].read(now)[..];
            while !input.is_empty() || connection.deadline().is_some_and(|at| at <= cx.now) {
                match connection.handle(cx, &mut input) {
                    Some(Event::Incoming { .. }) => drop(connection.accept(cx.now)?),
                    Some(Event::Connected { .. }) => connected_at = now,
                    Some(Event::Data { data, .. }) => received += data.len(),
                    Some(other) => bail!("unexpected: {other:?}"),
                    None => {}
                }
            }
            while side == 1 && connected_at > 0 && connection.can_send() {
                connection.send(&(0..len).flat_map(|_| dice.octets(1)).collect::<Vec<_>>())?;
            }
            if lines[side].is_free(now)
                && let Some(frame) = connection.poll_transmit(cx.now)
            {
                lines[side].write(now, frame);
            }
        }
        if received >= VOLUME {
            let seconds = |micros| micros as f64 / 1e6;
            return Ok((seconds(connected_at), received as f64 / seconds(now - connected_at)));
        }
        let timers = ends.iter().filter_map(|end| Some(end.connection.deadline()?.millis() * 1000));
        let changes = lines.iter().filter_map(|line| line.next_change(now));
        now = timers.chain(changes).min().context("the call has ended")?.max(now + 1);
    }
}

/// What 480 octets per second leave, before escapes: the safety layer adds 9 octets to a message,
/// X.224 adds 5 to each 123, and T.70 and HDLC with both flags add 9 to each 32.
fn allowed(len: usize) -> f64 {
    let framed = |data: &[u8]| data.len() + 5 + 9 * (data.len() + 5).div_ceil(32);
    480.0 * len as f64 / vec![0; len + 9].chunks(123).map(framed).sum::<usize>() as f64
}

fn main() -> anyhow::Result<()> {
    println!("delay ms  bit errors  message  set-up s  octets/s  of what the framing allows");
    for (delay_ms, bit_errors) in [(0, 0), (400, 0), (400, 10), (400, 100), (400, 300)] {
        for len in [32, 114, 1023] {
            let (set_up, goodput) = measure(len, delay_ms, bit_errors)?;
            let (share, rate) = (100.0 * goodput / allowed(len), bit_errors as f64 / 1e6);
            println!(
                "{delay_ms:>8}  {rate:>10.0e}  {len:>7}  {set_up:>8.2}  {goodput:>8.1}  {share:>5.1} %"
            );
            ensure!(bit_errors > 0 || share >= 90.0, "a clean line must give at least 90 %");
        }
    }
    Ok(())
}
