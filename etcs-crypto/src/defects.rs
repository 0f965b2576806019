//! What makes a triple key unfit for use. No check branches on the key.

use core::fmt;

use subtle::{Choice, ConstantTimeEq};

use crate::block_cipher::Block;

bitflags::bitflags! {
    /// What is wrong with a key.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct KeyDefects: u8 {
        /// An octet has even parity (114 §4.2.2.3). Usually a typing or transfer error.
        const PARITY = 1;
        /// K1, K2 or K3 is one of the 4 DES keys whose encryption undoes itself.
        const WEAK = 2;
        /// K1, K2 or K3 is one of the 12 DES keys whose encryption another key undoes.
        const SEMI_WEAK = 4;
        /// Two of K1, K2 and K3 are equal. K1 = K3 makes two parts of every session key equal;
        /// the other pairs reduce triple DES to single DES.
        const DEGENERATE = 8;
    }
}

const PARITY_BITS: u64 = 0x0101_0101_0101_0101;

// A test finds these 16 keys again, from their definition.
const WEAK: [u64; 4] =
    [0x0101_0101_0101_0101, 0xFEFE_FEFE_FEFE_FEFE, 0xE0E0_E0E0_F1F1_F1F1, 0x1F1F_1F1F_0E0E_0E0E];
const SEMI_WEAK: [u64; 12] = [
    0x011F_011F_010E_010E,
    0x1F01_1F01_0E01_0E01,
    0x01E0_01E0_01F1_01F1,
    0xE001_E001_F101_F101,
    0x01FE_01FE_01FE_01FE,
    0xFE01_FE01_FE01_FE01,
    0x1FE0_1FE0_0EF1_0EF1,
    0xE01F_E01F_F10E_F10E,
    0x1FFE_1FFE_0EFE_0EFE,
    0xFE1F_FE1F_FE0E_FE0E,
    0xE0FE_E0FE_F1FE_F1FE,
    0xFEE0_FEE0_FEF1_FEF1,
];

pub(crate) fn with_odd_parity(key: u64) -> u64 {
    let mut sum = key ^ key >> 4;
    sum ^= sum >> 2;
    sum ^= sum >> 1;
    key ^ (!sum & PARITY_BITS)
}

pub(crate) fn of(parts: &[Block; 3]) -> KeyDefects {
    let given = parts.map(u64::from_be_bytes);
    let keys = given.map(with_odd_parity);
    let [k1, k2, k3] = &keys;
    let any_in = |list: &[u64]| {
        let matches = list.iter().flat_map(|listed| keys.iter().map(|key| key.ct_eq(listed)));
        matches.fold(Choice::from(0), |any, this| any | this)
    };
    let flag = |defect: KeyDefects, found: Choice| defect.bits() & found.unwrap_u8().wrapping_neg();
    KeyDefects::from_bits_retain(
        flag(KeyDefects::PARITY, !given.ct_eq(&keys))
            | flag(KeyDefects::WEAK, any_in(&WEAK))
            | flag(KeyDefects::SEMI_WEAK, any_in(&SEMI_WEAK))
            | flag(KeyDefects::DEGENERATE, k1.ct_eq(k2) | k2.ct_eq(k3) | k1.ct_eq(k3)),
    )
}

impl fmt::Display for KeyDefects {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut lead = "the key has ";
        for (defect, text) in [
            (Self::PARITY, "bad parity"),
            (Self::WEAK, "a weak DES key as one of its parts"),
            (Self::SEMI_WEAK, "a semi-weak DES key as one of its parts"),
            (Self::DEGENERATE, "two equal parts"),
        ] {
            if self.contains(defect) {
                write!(f, "{lead}{text}")?;
                lead = ", and ";
            }
        }
        if self.is_empty() { write!(f, "{lead}no defect") } else { Ok(()) }
    }
}

impl core::error::Error for KeyDefects {}
