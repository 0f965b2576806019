//! Values that others published.

use std::cell::RefCell;

use etcs_crypto::cipher::{self, KeyInit, consts::U8};
use etcs_crypto::*;
use testkit::{example, hex};

const ANNEX_E_INPUT: [u8; 21] = hex!("000102030405060708090A0B0C0D0E0F1011121314");

/// 037 Annex E
// 037 §7.2.2
#[test]
fn cbc_mac_of_annex_e() {
    let key = Ksmac::new(&example::KMAC).unwrap().expand();
    assert_eq!(key.mac(&ANNEX_E_INPUT).0, hex!("361D431ED396C175"));
}

/// A replacement cipher that notes what goes in and what comes out.
struct Noting<'a>(des::Des, &'a RefCell<Vec<[u8; 8]>>);

impl Noting<'_> {
    fn note(&self, mut block: cipher::InOut<'_, '_, cipher::Block<Self>>, encrypt: bool) {
        use cipher::{BlockCipherDecrypt, BlockCipherEncrypt};
        self.1.borrow_mut().push(block.get_in().0);
        if encrypt {
            self.0.encrypt_block_inout(block.reborrow());
        } else {
            self.0.decrypt_block_inout(block.reborrow());
        }
        self.1.borrow_mut().push(block.get_out().0);
    }
}

impl cipher::BlockSizeUser for Noting<'_> {
    type BlockSize = U8;
}
impl cipher::ParBlocksSizeUser for Noting<'_> {
    type ParBlocksSize = cipher::consts::U1;
}
impl cipher::BlockCipherEncBackend for Noting<'_> {
    fn encrypt_block(&self, block: cipher::InOut<'_, '_, cipher::Block<Self>>) {
        self.note(block, true);
    }
}
impl cipher::BlockCipherDecBackend for Noting<'_> {
    fn decrypt_block(&self, block: cipher::InOut<'_, '_, cipher::Block<Self>>) {
        self.note(block, false);
    }
}
impl cipher::BlockCipherEncrypt for Noting<'_> {
    fn encrypt_with_backend(&self, f: impl cipher::BlockCipherEncClosure<BlockSize = U8>) {
        f.call(self);
    }
}
impl cipher::BlockCipherDecrypt for Noting<'_> {
    fn decrypt_with_backend(&self, f: impl cipher::BlockCipherDecClosure<BlockSize = U8>) {
        f.call(self);
    }
}
impl Des for Noting<'_> {}

/// 037 Annex E
#[test]
fn a_replacement_cipher_sees_the_intermediate_values_of_annex_e() {
    let notes = RefCell::new(Vec::new());
    let key = Ksmac::new(&example::KMAC).unwrap();
    key.expand_with(|part| Noting(des::Des::new(part.into()), &notes)).mac(&ANNEX_E_INPUT);
    let expected = hex!(
        "0001020304050607 0C61B5504B5CFC5C"
        "0468BF5B4751F253 E01356595B867531"
        "F002444A4F867531 DF5EBC6395680A93"
        "DF5EBC6395680A93 A13B2090B5D53DF0"
        "A13B2090B5D53DF0 361D431ED396C175"
    );
    assert_eq!(notes.borrow().as_flattened(), expected);
}

/// The key, the nonces and the first two MACs are published in the unit tests of the `RsspII4net`
/// library. The other values were computed apart from this code.
#[test]
fn handshake_under_a_key_with_bad_parity() {
    let octets = hex!("A345346898012ABF CDBE345678BFEA32 12AE342145789850");
    assert_eq!(Kmac::new(&octets), Err(KeyDefects::PARITY));
    let ksmac =
        Kmac::new_unchecked(&octets).expand().derive(Nonce(example::RA), Nonce(example::RB));
    assert_eq!(ksmac.expose_secret(), &hex!("1F9E13F1734F073E A13276615B16029E 581A26ABECA21994"));
    let raw = Ksmac::new_unchecked(&hex!("1E9E12F0724E073E A03277615A17029F 591A26ABECA31894"));

    for key in [ksmac.expand(), raw.expand()] {
        let au2 = hex!("001B 8AC002 C5 8AC001 01 1FD3A1CE7B87E9B0 0F95EF4A6625A90D 8AC002");
        assert_eq!(key.mac(&au2).0, hex!("A6863393B93B510D"));
        let au3 = hex!("0014 8AC001 06 0F95EF4A6625A90D 1FD3A1CE7B87E9B0");
        assert_eq!(key.mac(&au3).0, hex!("2E93894797EC2874"));
        assert_eq!(key.mac(&hex!("0004 8AC002 13")).0, hex!("4F2C0EA13F3EB44A"));
        assert_eq!(key.mac(&hex!("0005 8AC001 0A01")).0, hex!("D045BB6E1D6AB5D9"));
        assert_eq!(key.mac(&hex!("0005 8AC002 0B01")).0, hex!("A68292091D00EC54"));
    }
}

// 037 §7.2.3.2.4.13-16
#[test]
fn session_key_of_the_example_connection() {
    let kmac = Kmac::new(&example::KMAC).unwrap().expand();
    let mut expected = Ksmac::new_unchecked(&example::KSMAC);
    expected.repair_parity();
    assert_eq!(kmac.derive(Nonce(example::RA), Nonce(example::RB)), expected);
}

/// 114 §6.5.1.8
// 114 §4.2.4
#[test]
fn wrapping_is_the_triple_des_of_subset_114() {
    let key = Ktrans2::new(&example::KMAC).unwrap().expand();
    let kmac = Kmac::new_unchecked(&hex!("0123456789ABCDEF 0123456789ABCDEF 0123456789ABCDEF"));
    let wrapped = WrappedKmac(hex!("C3CFBCA7E2491782 C3CFBCA7E2491782 C3CFBCA7E2491782"));
    assert_eq!(key.wrap_key(&kmac), wrapped);
    assert_eq!(key.unwrap_key(&wrapped), kmac);
}
