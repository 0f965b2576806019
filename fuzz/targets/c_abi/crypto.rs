//! MACs, one by one and in batches, and the random sources.

use std::ffi::c_void;

use etcs_crypto::Kmac;
use euroradio::{crypto::*, random::*};
use euroradio_fuzz::{Script, keys::key, reach};

use crate::{memory::*, platform};

/// A batch, whose vector code is `unsafe`, must give what single MACs give.
pub unsafe fn macs(script: &mut Script) {
    let macs = [0, 1].map(|_| Block::of::<er_mac>());
    for mac in &macs {
        assert_eq!(er_mac_init(mac.ptr(), mac.1, script.array::<24>().as_ptr()), ER_OK);
    }
    let messages: Vec<_> = (0..=script.below(8)).map(|_| script.data()).collect();
    let job = |(at, data): (usize, &Vec<u8>)| er_mac_job {
        key: macs[at % 2].ptr(),
        data: data.as_ptr(),
        len: data.len(),
        ..blank()
    };
    let mut jobs: Box<[_]> =
        messages.iter().cycle().take(script.below(140)).enumerate().map(job).collect();
    assert_eq!(er_mac_batch(jobs.as_mut_ptr(), jobs.len()), ER_OK);
    reach!("batch of more than 64:", code jobs.len() > 64);
    let wrong = script.below(jobs.len());
    let Some(job) = jobs.get_mut(wrong) else { return };
    let (mac, cut, mut found) = (job.key.cast_mut(), script.below(job.len), [0; 8]);
    er_mac_update(mac, job.data, cut);
    er_mac_update(mac, job.data.add(cut), job.len - cut);
    er_mac_finish(mac, found.as_mut_ptr());
    assert_eq!(found, job.mac);
    job.mac[script.below(8)] ^= 1;
    er_mac_update(mac, job.data, job.len);
    assert_eq!(er_mac_verify(mac, job.mac.as_ptr()), ER_MAC);
    assert_eq!(er_mac_verify_batch(jobs.as_mut_ptr(), jobs.len()), ER_MAC);
    assert!(jobs.iter().enumerate().all(|(at, it)| (it.result == ER_MAC as i32) == (at == wrong)));
    for mac in macs {
        assert_eq!(er_mac_deinit(mac.ptr()), ER_OK);
        mac.assert_wiped();
    }
}

pub unsafe fn random(script: &mut Script) {
    unsafe extern "C" fn clock(_: *mut c_void) -> u64 {
        1
    }
    let (random, fuse, key): (_, _, Kmac) =
        (Block::of::<er_random>(), platform::Fuse::new(script), key(1));
    let (handle, context) = (random.ptr(), fuse.context());
    // Its start-up test is slow.
    if script.u8() == 255 {
        let (key, seed) = (key.expose_secret().as_ptr(), script.array::<8>());
        er_random_init_x931(handle, random.1, key, seed.as_ptr(), Some(clock), context);
    } else {
        er_random_init(handle, random.1, Some(platform::random), context);
    }
    let mut out = vec![0; script.below(100)];
    let result = er_random_fill(handle, out.as_mut_ptr(), out.len());
    reach!("random:", result);
    script.or(ER_OK, |_| er_random_test(handle));
    assert_eq!(er_random_deinit(handle), ER_OK);
    random.assert_wiped();
}
