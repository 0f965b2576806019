use std::{fs, time::Duration};

use etcs_host::pki::cmp::renewal_is_due;
use openssl::{pkey::PKey, rsa::Rsa, symm::Cipher, x509::X509};

use crate::rig::*;

#[tokio::test]
async fn pem_and_der_load_and_bad_files_are_explained() {
    let folder = tempfile::tempdir().unwrap();
    let [cert, key, ca] = ["cert", "key", "ca"].map(|name| folder.path().join(name));
    let load = || Credentials::load(&cert, &key, &ca);
    let works = async || {
        let tls = Tls::pki(&load().unwrap(), &options()).unwrap();
        assert_eq!(call(&tls, &party(KMC)).await.unwrap().1.peer(), TRAIN);
    };

    let chained = CA.subordinate(KEY.clone()).unwrap();
    let own = chained.certify(TRAIN, &KeyPair::generate().unwrap()).unwrap();
    own.save(&cert, &key).unwrap();
    own.trust().save(&ca).unwrap();
    #[cfg(unix)]
    assert_eq!(std::os::unix::fs::MetadataExt::mode(&key.metadata().unwrap()) & 0o777, 0o600);
    for path in [&cert, &key, &ca] {
        let text = fs::read_to_string(path).unwrap();
        fs::write(path, format!("\u{FEFF}{}", text.replace('\n', "\r\n"))).unwrap();
    }
    works().await;

    credentials(TRAIN).save(&cert, &key).unwrap();
    own.trust().save(&ca).unwrap();
    let private = PKey::private_key_from_pem(&fs::read(&key).unwrap()).unwrap();
    for path in [&cert, &ca] {
        let der = X509::from_pem(&fs::read(path).unwrap()).unwrap().to_der().unwrap();
        fs::write(path, der).unwrap();
    }
    for der in [private.private_key_to_der(), private.private_key_to_pkcs8()] {
        fs::write(&key, der.unwrap()).unwrap();
        works().await;
    }

    let encrypted = private.private_key_to_pem_pkcs8_passphrase(Cipher::aes_256_cbc(), b"word");
    for (content, cause) in [
        (encrypted.unwrap(), "encrypted"),
        (Rsa::generate(1024).unwrap().private_key_to_pem().unwrap(), "3072 bits"),
        (vec![], "not a private key"),
        (vec![0; pki::MAX_FILE_LEN + 1], "too long"),
    ] {
        fs::write(&key, content).unwrap();
        fails(load(), cause);
    }
    own.key().save(&key).unwrap();
    fails(load(), "does not match");
    fails(Credentials::load(&key, &key, &ca), "not a certificate");
    CA.save(&cert, &key).unwrap();
    fails(load(), "wrong CN");
}

#[test]
fn renewal_is_due_shortly_before_expiry() {
    let (own, day) = (credentials(TRAIN), Duration::from_hours(24));
    assert!(!renewal_is_due(&own, 364 * day).unwrap());
    assert!(renewal_is_due(&own, 366 * day).unwrap());
}
