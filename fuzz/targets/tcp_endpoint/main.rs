//! Two ends over one or several TCP connections, at times with the SAI, on a hostile network.
#![no_main]

mod end;
mod network;
mod settings;
mod tamper;

use euroradio_fuzz::Script;
use network::Network;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let script = &mut Script(input);
    let Some(mut network) = Network::new(script) else { return };
    network.dial();
    for _ in 0..Script::MAX_STEPS {
        if script.is_empty() {
            break;
        }
        let octet = usize::from(script.u8());
        let (side, link) = (octet >> 4 & 1, (octet >> 5) % network.pipes.len());
        match octet & 0xF {
            0 | 1 => network.flush(),
            2 => _ = network.deliver(link, side, usize::MAX),
            3 => _ = network.deliver(link, side, 1 + script.below(32)),
            4 | 5 => network.send(side, &script.data()),
            6 => network.wait(script.millis()),
            7 => (0..=script.below(16)).for_each(|_| network.idle()),
            8 => network.wake(side),
            9 => network.cut(link, side),
            10 => match script.below(4) {
                0 => network.accepts ^= true,
                1 => network.accept(),
                2 => network.disconnect(side),
                _ => network.dial(),
            },
            _ => tamper::tamper(&mut network, link, side, script),
        }
    }
    network.flush();
    network.hang_up();
});
