//! What the fuzz targets share.

pub mod keys;
pub mod ledger;
pub mod mend;
pub mod reach;
pub mod safety;
mod script;

use etcs_types::Encode;
pub use script::Script;

/// The encoding of `message`.
pub fn octets(message: &impl Encode) -> Vec<u8> {
    let mut buffer = vec![0; message.encoded_len()];
    assert_eq!(message.encode(&mut buffer).unwrap().len(), message.encoded_len());
    buffer
}
