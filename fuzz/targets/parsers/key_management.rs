//! The messages that carry keys.

use etcs_crypto::{Kkmc1, Ktrans1};
use euroradio_fuzz::{Script, keys::key, mend, octets, reach};

/// With its length put right, unless that starts with `FF`.
fn framed(Script(input): Script) -> Vec<u8> {
    let mut input = input.to_vec();
    if input.first() != Some(&0xFF) {
        mend::length(&mut input);
    }
    input
}

pub fn subset114(script: Script) {
    use subset114_codec::{EncodeError, Header, Unverified};
    let (mut input, key): (_, Ktrans1) = (framed(script), key(1));
    let claimed = Header::inspect_unauthenticated(&input);
    if Unverified::parse(&input).is_err() {
        return;
    }
    mend::mac(&mut input, &key);
    let Ok(message) = Unverified::parse(&input).unwrap().verify(&key.expand()) else { return };
    reach!("114", code message.body.message_type());
    assert_eq!(claimed, (message.header, message.body.message_type()));
    match message.sign(&key.expand(), &mut vec![0; input.len()]) {
        Ok(again) => assert_eq!(again, input),
        // A receiver takes long serial numbers and any text, which a sender may not use.
        Err(error) => assert_eq!(error, EncodeError::Range),
    }
}

pub fn subset137(script: Script) {
    let input = framed(script);
    if let Ok(message) = subset137_codec::Message::parse(&input) {
        reach!("137", code message.body.message_type());
        assert_eq!(octets(&message), input);
        assert_eq!(message.body.split(), (message.body, None));
    }
}

pub fn subset038(Script(input): Script) {
    use subset038_codec::Unverified;
    let (mut input, key): (_, Kkmc1) = (input.to_vec(), key(1));
    if Unverified::parse(&input).is_err() {
        return;
    }
    mend::mac(&mut input, &key);
    let Ok(message) = Unverified::parse(&input).unwrap().verify(&key.expand()) else { return };
    reach!("038", code message.body.message_type());
    assert_eq!(message.sign(&key.expand(), &mut vec![0; input.len()]), Ok(&input[..]));
}
