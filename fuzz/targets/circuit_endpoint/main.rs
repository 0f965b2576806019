//! Two ends of a circuit-switched call, on a hostile line.
#![no_main]

mod line;
mod tamper;

use euroradio_fuzz::Script;
use line::Line;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let script = &mut Script(input);
    let Some(mut line) = Line::new(script) else { return };
    line.dial();
    for _ in 0..Script::MAX_STEPS {
        if script.is_empty() {
            break;
        }
        let octet = usize::from(script.u8());
        let (side, times) = (octet >> 4 & 1, 1 << (octet >> 5));
        match octet & 0xF {
            0 => line.flush(),
            1 => _ = (0..times).take_while(|_| line.transmit(side)).count(),
            2 => _ = (0..times).take_while(|_| line.deliver(side, usize::MAX)).count(),
            3 => _ = line.deliver(side, times),
            4 => {
                let data = script.data();
                (0..times.min(32)).for_each(|_| line.send(side, &data));
            }
            5 => line.wait(script.millis()),
            6 => (0..times.min(8)).for_each(|_| line.idle()),
            7 => line.wake(side),
            8 => line.lose(side, script.u8()),
            9 => match script.below(6) {
                0 => line.accepts ^= true,
                1 => line.accept(),
                2 => line.disconnect(side),
                3 => line.close(side),
                4 => line.dial(),
                _ => _ = line.ends[side].send_high_priority(&script.data()),
            },
            10 => (0..times.min(8)).for_each(|_| _ = line.exchange()),
            _ => tamper::tamper(&mut line, side, script),
        }
    }
    line.settle();
    line.hang_up();
});
