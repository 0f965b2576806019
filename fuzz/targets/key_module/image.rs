//! Opening a store whose octets were changed. `docs/formats.md` has the layout.

use etcs_keystore::UNIT_LEN;
use euroradio_fuzz::{Script, reach};

use crate::{
    flash::ERASED,
    store::{Content, Store},
};

static CRC: crc::Crc<u32> = crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC);
const HEAD_LEN: usize = 2 * UNIT_LEN;
/// After the magic, the version and the generation.
const LENGTH_AT: usize = 18;

pub fn open_mutated(store: &mut Store, script: &mut Script) {
    let mut flash = store.flash();
    let live = usize::from(flash.banks[0][0] == ERASED);
    let mut octets = flash.banks[live].concat();
    let len = octets.len();
    script.mutate(&mut octets);
    octets.resize(len, 0xFF);
    if !script.rarely() {
        mend(&mut octets);
    }
    flash.banks[script.or(live, |_| 1 - live)] = octets.as_chunks().0.to_vec();
    match store.open(flash) {
        Ok(module) => {
            let content = Content::of(&module);
            reach!("mutated image opens, other keys:", code content.keys != store.content.keys);
            (store.module, store.content, store.is_forged) = (module, content, true);
            store.change(|_| Ok(()));
        }
        Err(error) => reach!("mutated image:", error),
    }
}

/// The two checksums of each frame.
fn mend(mut bank: &mut [u8]) -> Option<()> {
    while !bank.starts_with(&ERASED) {
        let (head, rest) = bank.get_mut(UNIT_LEN..)?.split_first_chunk_mut::<HEAD_LEN>()?;
        let len = u32::from_be_bytes(*head[LENGTH_AT..].first_chunk()?) as usize;
        let sum = CRC.checksum(rest.get(..len).unwrap_or_default());
        head[HEAD_LEN - 8..HEAD_LEN - 4].copy_from_slice(&sum.to_be_bytes());
        let sum = CRC.checksum(&head[..HEAD_LEN - 4]);
        head[HEAD_LEN - 4..].copy_from_slice(&sum.to_be_bytes());
        bank = rest.get_mut(len.next_multiple_of(UNIT_LEN)..)?;
    }
    Some(())
}
