//! The checks on random sources, the X9.31 generator and the self-test.

use etcs_crypto::{
    DefaultDes, Des, SelfTestFailed,
    cipher::{self, consts::U8},
    random::{Checked, Error, Failures, SAMPLE_LEN, test_sample},
    self_test,
    x931::Generator,
};
use rand_core::{Rng, TryRng};
use testkit::{Scripted, example::KMAC, hex};

fn generator() -> Generator<impl FnMut() -> u64> {
    Generator::new(&KMAC, &hex!("8000000000000000"), || 0x2026_1221).unwrap()
}

fn good<const N: usize>() -> [u8; N] {
    let mut octets = [0; N];
    generator().fill_bytes(&mut octets);
    octets
}

/// The expected blocks were computed with the triple DES of OpenSSL.
#[test]
fn x931_known_answer_with_a_clock_that_stands_still() {
    assert_eq!(good(), hex!("306B144FD4FF4D75 68E2B09AD088DC46"));
}

#[test]
fn the_monobit_limits_are_exclusive() {
    for (ones, fails) in [(9725, true), (9726, false), (10_274, false), (10_275, true)] {
        let mut sample = [0; SAMPLE_LEN];
        (0..ones).for_each(|bit| sample[bit / 8] |= 1 << (bit % 8));
        assert_eq!(test_sample(&sample).contains(Failures::MONOBIT), fails, "{ones}");
    }
}

#[test]
fn the_poker_test_fails_on_both_sides() {
    // Counts of 312 + d and 313 - d, in turn, give X = 256 (d - 0.5)² / 5000.
    for (d, fails) in [(6, true), (7, false), (30, false), (31, true)] {
        let count = |nibble: u8| if nibble.is_multiple_of(2) { 312 + d } else { 313 - d };
        let nibbles: Vec<u8> = (0..16).flat_map(|nibble| vec![nibble; count(nibble)]).collect();
        let sample = std::array::from_fn(|at| nibbles[2 * at] << 4 | nibbles[2 * at + 1]);
        assert_eq!(test_sample(&sample).contains(Failures::POKER), fails, "{d}");
    }
}

#[test]
fn runs_are_counted() {
    let mut sample = good();
    assert_eq!(test_sample(&sample), Failures::empty());
    sample[100..104].copy_from_slice(&hex!("7FFFFFC0"));
    assert_eq!(test_sample(&sample), Failures::empty(), "25 ones");
    sample[103] = 0xE0;
    assert_eq!(test_sample(&sample), Failures::LONG_RUN);
    assert_eq!(test_sample(&[0x55; SAMPLE_LEN]), Failures::POKER | Failures::RUNS);
    assert_eq!(test_sample(&[0; SAMPLE_LEN]), Failures::all());
}

/// One sample's worth of blocks that differ, but are nearly all zeros.
fn biased() -> Vec<u8> {
    (1..=313_u64).flat_map(u64::to_le_bytes).collect()
}

#[test]
fn one_failure_strands_nobody() {
    let script = [biased(), good::<2504>().to_vec(), vec![7; 16], vec![8; 8]].concat();
    let (mut source, mut out) = (Checked::new(Scripted::new(&script)), [0; 16]);
    source.try_fill_bytes(&mut out).unwrap();
    assert_eq!(out, hex!("0707070707070707 0808080808080808"), "the repeated block is dropped");
    assert_eq!(source.try_next_u64(), Err(Error::Source));
}

#[test]
fn a_bad_source_serves_nothing_until_it_recovers() {
    let script = [biased().repeat(4), vec![9; 40], good::<2512>().to_vec()].concat();
    let mut source = Checked::new(Scripted::new(&script));
    assert!(
        matches!(source.try_next_u64(), Err(Error::Statistics(it)) if it.contains(Failures::MONOBIT))
    );
    assert_eq!(source.try_next_u64(), Err(Error::Stuck));
    assert_eq!(source.try_next_u64().unwrap().to_le_bytes(), good::<2512>()[2504..]);
}

/// A DES with one key bit stuck at 1.
struct Faulty(des::Des);

impl cipher::KeySizeUser for Faulty {
    type KeySize = U8;
}

impl cipher::KeyInit for Faulty {
    fn new(key: &cipher::Key<Self>) -> Self {
        let mut key = *key;
        key[3] |= 0x80;
        Self(des::Des::new(&key))
    }
}

impl cipher::BlockSizeUser for Faulty {
    type BlockSize = U8;
}

impl cipher::BlockCipherEncrypt for Faulty {
    fn encrypt_with_backend(&self, work: impl cipher::BlockCipherEncClosure<BlockSize = U8>) {
        self.0.encrypt_with_backend(work);
    }
}

impl cipher::BlockCipherDecrypt for Faulty {
    fn decrypt_with_backend(&self, work: impl cipher::BlockCipherDecClosure<BlockSize = U8>) {
        self.0.decrypt_with_backend(work);
    }
}

impl Des for Faulty {}

#[test]
fn the_self_test_passes_and_can_fail() {
    assert_eq!(self_test::<DefaultDes>(), Ok(()));
    assert_eq!(self_test::<Faulty>(), Err(SelfTestFailed));
}
