//! `euroradio demo`. Every step is real, and the demo fails if one does not go as it says.

mod radio;

use etcs_crypto::Kmac;
use etcs_host::Endpoint;
use etcs_types::ExpandedId;
use zeroize::Zeroizing;

use crate::output::say;

const TRAIN: ExpandedId = ExpandedId::new(0x0200_1267);
const RBC: ExpandedId = ExpandedId::new(0x0193_C0F5);

pub async fn run() -> anyhow::Result<()> {
    say!("Train {TRAIN} and RBC {RBC} share a fresh random KMAC.")?;
    let mut octets = Zeroizing::new([0; 24]);
    getrandom::fill(&mut *octets)?;
    let kmac = Kmac::new_unchecked(&octets);
    radio::converse(&Endpoint::new(TRAIN, kmac.clone()), &Endpoint::new(RBC, kmac)).await
}
