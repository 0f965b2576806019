//! Which bank counts, and how much is written.

use crate::rig::*;

/// As after a power cut between writing the new bank and erasing the old.
#[test]
fn of_two_sound_banks_the_newer_counts() {
    let mut rig = Rig::new(Method::Single, 1000);
    for serial in 1..=2 {
        rig.done(|kmc| kmc.add(entry(serial, &[RBC])));
        let old = rig.flash.0.borrow().banks.clone();
        rig.done(|kmc| kmc.sign(Body::DeleteKey(key_id(serial))));
        let flash = rig.flash.after_restart(|_| false);
        for (bank, old) in flash.0.borrow_mut().banks.iter_mut().zip(old) {
            if bank[0] == [0xFF; UNIT_LEN] {
                *bank = old;
            }
        }
        assert_eq!(Module::open(vec![0; 1000], flash).unwrap().status().keys, 0);
    }
}
