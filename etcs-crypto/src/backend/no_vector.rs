//! What stands in for the vector back ends on processors that have none.

use super::{DefaultDes, Schedule};
use crate::block_cipher::Block;

/// One at a time.
pub(crate) const LANES: usize = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Vector {}

impl Vector {
    pub(super) fn available() -> impl Iterator<Item = Self> {
        core::iter::empty()
    }

    pub(super) fn name(self) -> &'static str {
        match self {}
    }

    pub(super) fn schedule(self, _: &Block) -> Schedule {
        match self {}
    }

    pub(super) fn chain(self, _: &Schedule, _: bool, _: &mut Block, _: &[Block]) {
        match self {}
    }

    pub(super) fn three(self, _: [&Schedule; 3], _: bool, _: &mut [Block; 3]) {
        match self {}
    }

    pub(super) fn macs(self, _: &[(&[DefaultDes; 3], &[u8])], _: &mut [Block]) -> Option<()> {
        match self {}
    }

    pub(super) fn decrypt(self, _: &[DefaultDes; 3], _: &mut [Block]) -> Option<()> {
        match self {}
    }
}
