//! Every back end, and the batch calls, against the `des` crate.

use etcs_crypto::{Backend, Kmac, Ksmac, Ktrans2, Mac, Nonce, WrappedKmac, batch, des::Des};
use proptest::{collection::vec, prelude::*};

#[test]
fn every_length_on_every_back_end() {
    let (key, message) = (
        Ksmac::new_unchecked(&testkit::example::KSMAC),
        (0..=255).cycle().take(1040).collect::<Vec<u8>>(),
    );
    let expected: Vec<Mac> =
        (0..=1040).map(|len| key.expand_for::<Des>().mac(&message[..len])).collect();
    for backend in Backend::available() {
        let key = key.expand_on(backend);
        let jobs = (0..=1040).map(|len| (&key, &message[..len]));
        assert!(
            jobs.clone().map(|(key, message)| key.mac(message)).eq(expected.clone()),
            "{backend:?}"
        );
        assert!(batch::macs(jobs).eq(expected.clone()), "{backend:?}");
    }
    let names: Vec<_> = Backend::available().map(Backend::name).collect();
    assert!(
        ["portable", "avx2", "avx512"].starts_with(&names)
            && Backend::available().last() == Some(Backend::best())
    );
}

proptest! {
    #![proptest_config(testkit::seeded(128))]

    #[test]
    fn derivation_and_wrapping(key: [u8; 24], other: [u8; 24], ra: [u8; 8], rb: [u8; 8]) {
        let (kmac, wrapping) = (Kmac::new_unchecked(&key), Ktrans2::new_unchecked(&other));
        let wrapped = wrapping.expand_for::<Des>().wrap_key(&kmac);
        for backend in Backend::available() {
            prop_assert_eq!(kmac.expand_on(backend).derive(Nonce(ra), Nonce(rb)), kmac.expand_for::<Des>().derive(Nonce(ra), Nonce(rb)));
            prop_assert_eq!(wrapping.expand_on(backend).wrap_key(&kmac), wrapped);
            prop_assert_eq!(&wrapping.expand_on(backend).unwrap_key(&wrapped), &kmac);
        }
    }

    #[test]
    fn part_filled_batches_of_mixed_keys_and_lengths(
        jobs in vec((any::<[u8; 24]>(), vec(any::<u8>(), 0..140), any::<bool>()), 0..140),
    ) {
        let expected: Vec<_> = jobs.iter().map(|job| Ksmac::new_unchecked(&job.0).expand_for::<Des>().mac(&job.1)).collect();
        for backend in Backend::available() {
            let keys: Vec<_> = jobs.iter().map(|job| Ksmac::new_unchecked(&job.0).expand_on(backend)).collect();
            let pairs = keys.iter().zip(jobs.iter().map(|job| &job.1[..]));
            prop_assert_eq!(&batch::macs(pairs.clone()).collect::<Vec<_>>(), &expected);
            let claimed = expected.iter().zip(&jobs).map(|(&mac, job)| if job.2 { mac } else { Mac(mac.0.map(|it| it ^ 1)) });
            let verdicts = batch::verify(pairs.zip(claimed).map(|((key, message), mac)| (key, message, mac)));
            prop_assert!(verdicts.eq(jobs.iter().map(|job| job.2)));
        }
    }

    #[test]
    fn key_sets_of_any_size(key: [u8; 24], wrapped in vec(any::<[u8; 24]>().prop_map(WrappedKmac), 0..50)) {
        let key = Ktrans2::new_unchecked(&key);
        let expected: Vec<_> = wrapped.iter().map(|it| key.expand_for::<Des>().unwrap_key(it)).collect();
        for backend in Backend::available() {
            prop_assert_eq!(&batch::unwrap_keys(&key.expand_on(backend), wrapped.clone()).collect::<Vec<_>>(), &expected);
        }
    }
}
