//! Hex text and key files.

use std::fmt::Write;

use etcs_host::hex_text::{Lines, parse_secret};
use euroradio_fuzz::{Script, reach};

pub fn any(Script(input): Script) {
    let (mut last, mut all, mut is_sound) = (0, Vec::new(), true);
    for (count, line) in Lines::new(input).enumerate() {
        assert!(count < input.len(), "it does not end");
        match line {
            Ok(line) => {
                assert!(line.number > last && !line.octets.is_empty());
                let mut again = String::new();
                line.octets.iter().for_each(|it| write!(again, "{it:02x}").unwrap());
                assert_eq!(
                    Lines::new(again.as_bytes()).next().unwrap().unwrap().octets,
                    line.octets
                );
                last = line.number;
                all.extend(line.octets);
            }
            Err(error) => {
                reach!("hex", error);
                is_sound = false;
            }
        }
    }
    let secret = parse_secret::<8>(input).ok().map(|it| it.to_vec());
    reach!("secret read:", code secret.is_some());
    assert!(!is_sound || secret == Some(all).filter(|it| it.len() == 8));
}

/// The encoding must make no difference.
pub fn saved(mut script: Script) {
    let text = script.words(&["0x", "0123abCD", "\r\n", "\u{A0}", "\u{200B}", "é", "# ", "🚆"]);
    let [first, others @ ..] = crate::encodings(&text).map(|it| {
        Lines::new(&it[..]).map(|it| it.map_err(|it| it.to_string())).collect::<Vec<_>>()
    });
    assert!(others.iter().all(|it| *it == first));
}
