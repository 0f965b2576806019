//! Every `no_std` parser. What parses must encode to something that parses the same.
#![no_main]

mod key_management;
mod radio;
mod samples;
mod values;

use euroradio_fuzz::Script;

const PARSERS: [fn(Script); 15] = [
    values::names,
    values::validity,
    values::txt,
    radio::sapdu,
    radio::ale_packet,
    radio::ale_stream,
    radio::sai,
    radio::line,
    radio::tpdu,
    key_management::subset114,
    key_management::subset137,
    key_management::subset038,
    |it| key_management::subset114(Script(&samples::subset114(it))),
    |it| key_management::subset137(Script(&samples::subset137(it))),
    |it| key_management::subset038(Script(&samples::subset038(it))),
];

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut script = Script(input);
    script.pick(&PARSERS)(script);
});
