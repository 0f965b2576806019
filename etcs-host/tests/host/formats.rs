//! Key stores that an earlier release has written. The samples are never made anew.

use etcs_crypto::{Kmac, Nonce};
use etcs_host::{seal::SealKey, store};
use etcs_types::UtcTime;
use testkit::hex;

#[test]
fn version_1_opens_whole() {
    let kmac = Kmac::new(&hex!("0123456789ABCDEF 23456789ABCDEF01 456789ABCDEF0123")).unwrap();
    for (sample, seal, peer, checksum) in [
        (
            &include_bytes!("../samples/version1/train.keys")[..],
            None,
            "rbc:2",
            "85D8D4C938BF743176EF39B0F6BBDE7C",
        ),
        (
            include_bytes!("../samples/version1/sealed.keys"),
            Some(SealKey::new(&[0x11; 32])),
            "obu:1",
            "8263D44AC5E8F1C230CA965C62154149",
        ),
    ] {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, sample).unwrap();
        let store = store::open(file.path(), seal.as_ref()).unwrap();
        assert_eq!((store.status().keys, store.checksum().to_string()), (2, checksum.into()));
        assert!(store.status().transport_key.is_some() && store.status().expected_sequence.0 > 1);
        let (ra, rb, now) =
            (Nonce([1; 8]), Nonce([2; 8]), UtcTime::from_unix_seconds(1_800_000_000));
        assert_eq!(
            store.user().ksmac(peer.parse().unwrap(), ra, rb, Some(now)),
            Ok(kmac.expand().derive(ra, rb))
        );
    }
}
