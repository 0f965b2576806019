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

/// As after an erasure that left a sector as it was.
#[test]
fn a_frame_of_an_older_generation_is_damage() {
    let used = |flash: &Flash| {
        let banks = flash.0.borrow().banks.clone();
        banks.into_iter().enumerate().find(|(_, bank)| bank[0] != [0xFF; UNIT_LEN]).unwrap()
    };
    let mut rig = Rig::blank(config(TRAIN, Method::Single), 1000);
    let (_, old) = used(&rig.flash);
    rig.done(Requests::install);
    rig.done(|kmc| kmc.add(entry(1, &[RBC])));
    rig.done(|kmc| kmc.sign(Body::DeleteKey(key_id(1))));
    let frame = bank_len(0) / UNIT_LEN;
    let (bank, _) = used(&rig.flash);
    rig.flash.0.borrow_mut().banks[bank][frame..][..frame].copy_from_slice(&old[..frame]);
    let flash = rig.flash.after_restart(|_| false);
    assert_eq!(Module::open(vec![0; 1000], flash).err(), Some(Error::Damaged));
}

#[test]
fn an_added_key_is_appended_while_it_fits_to_the_unit() {
    let mut rig = Rig::new(Method::Single, 1000);
    for serial in 1..=12 {
        let before = rig.flash.0.borrow().banks.clone();
        let bank = usize::from(before[0][0] == [0xFF; UNIT_LEN]);
        let end = before[bank].iter().rposition(|unit| *unit != [0xFF; UNIT_LEN]).unwrap() + 1;
        rig.done(|kmc| kmc.add(entry(serial, &[ExpandedId::new(RBC.value() + serial)])));
        let appended = rig.flash.0.borrow().banks[bank][..end] == before[bank][..end];
        assert_eq!(appended, end + bank_len(1) / UNIT_LEN <= before[bank].len(), "key {serial}");
    }
}
