//! The hosts' readers of what people type and save.
#![no_main]

mod fleet;
mod hex;

use euroradio_fuzz::Script;

const READERS: [fn(Script); 4] = [hex::any, hex::saved, fleet::sheet, fleet::values];

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut script = Script(input);
    script.pick(&READERS)(script);
});

/// As editors save it: UTF-8, and UTF-16 in both orders, each with a byte-order mark.
fn encodings(text: &str) -> [Vec<u8>; 3] {
    let text = format!("\u{FEFF}{text}");
    let wide = |order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
    [wide(u16::to_le_bytes), wide(u16::to_be_bytes), text.into_bytes()]
}
