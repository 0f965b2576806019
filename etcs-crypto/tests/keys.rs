//! Key checks, and properties of the MAC and of wrapping.

use etcs_crypto::cipher::{BlockCipherEncrypt, KeyInit};
use etcs_crypto::*;
use proptest::prelude::*;
use testkit::example;

fn with_part(index: usize, part: [u8; 8]) -> Kmac {
    let mut octets = example::KMAC;
    octets[index * 8..][..8].copy_from_slice(&part);
    Kmac::new_unchecked(&octets)
}

/// Finds the keys by what makes them weak, among all whose two halves have period 2 or 4.
#[test]
fn weak_and_semi_weak_keys_are_those_that_undo_an_encryption() {
    let octets = [(0x01, 0x01), (0x1F, 0x0E), (0xE0, 0xF1), (0xFE, 0xFE)];
    let candidates: Vec<[u8; 8]> = (0..256)
        .map(|n| [0, 2, 4, 6].map(|shift| octets[n >> shift & 3]))
        .map(|[a, b, c, d]| [a.0, b.0, c.0, d.0, a.1, b.1, c.1, d.1])
        .collect();
    let undoes = |first: &[u8; 8], second: &[u8; 8]| {
        let mut block = *b"anything";
        des::Des::new(first.into()).encrypt_block((&mut block).into());
        des::Des::new(second.into()).encrypt_block((&mut block).into());
        block == *b"anything"
    };
    let mut found = 0;
    for key in &candidates {
        let expected = match candidates.iter().find(|other| undoes(key, other)) {
            Some(other) if other == key => KeyDefects::WEAK,
            Some(_) => KeyDefects::SEMI_WEAK,
            None => KeyDefects::empty(),
        };
        found += usize::from(!expected.is_empty());
        for index in 0..3 {
            assert_eq!(with_part(index, *key).defects(), expected);
            let even = key.map(|octet| octet ^ 1);
            assert_eq!(with_part(index, even).defects(), expected | KeyDefects::PARITY);
        }
    }
    assert_eq!(found, 16);
}

#[test]
fn equal_parts_are_degenerate_whatever_their_parity() {
    for (from, to) in [(0, 1), (1, 2), (0, 2)] {
        let mut part = example::KMAC.as_chunks::<8>().0[from];
        assert_eq!(with_part(to, part).defects(), KeyDefects::DEGENERATE);
        part[3] ^= 1;
        let defects = with_part(to, part).defects();
        assert_eq!(defects.to_string(), "the key has bad parity, and two equal parts");
    }
}

#[test]
fn nothing_prints_a_secret() {
    let key = Ksmac::new(&example::KMAC).unwrap();
    let expanded = key.expand();
    let text = format!("{key:?} {expanded:#?} {:?}", expanded.start_mac());
    assert_eq!(text, "KSMAC(..) KSMAC(..) CbcMac(..)");
}

proptest! {
    #![proptest_config(testkit::seeded(256))]

    #[test]
    fn repair_changes_only_the_parity_bits(octets: [u8; 24]) {
        let mut key = Kmac::new_unchecked(&octets);
        key.repair_parity();
        prop_assert!(!key.defects().contains(KeyDefects::PARITY));
        for (repaired, given) in key.expose_secret().iter().zip(octets) {
            prop_assert_eq!((repaired >> 1, repaired.count_ones() % 2), (given >> 1, 1));
        }
    }

    #[test]
    fn any_split_gives_the_mac_of_the_padded_whole(
        key: [u8; 24],
        parts in prop::collection::vec(prop::collection::vec(any::<u8>(), 0..20), 0..8),
    ) {
        let key = Ksmac::new_unchecked(&key).expand();
        let mut mac = key.start_mac();
        for part in &parts {
            mac.update(part);
        }
        let mut whole = parts.concat();
        whole.resize(whole.len().next_multiple_of(8), 0);
        prop_assert_eq!(mac.finish(), key.mac(&whole));
    }

    #[test]
    fn wrapping_equals_three_key_triple_des(key: [u8; 24], kmac: [u8; 24]) {
        let mut expected = kmac;
        for block in expected.as_chunks_mut::<8>().0 {
            des::TdesEde3::new((&key).into()).encrypt_block(block.into());
        }
        let (key, kmac) = (Kkmc2::new_unchecked(&key).expand(), Kmac::new_unchecked(&kmac));
        prop_assert_eq!(key.wrap_key(&kmac).0, expected);
        prop_assert_eq!(key.unwrap_key(&WrappedKmac(expected)), kmac);
    }
}
