use std::{process::Command, sync::LazyLock};

pub use etcs_host::{
    pki::{self, KeyPair, lab::Authority},
    tls::*,
};
use etcs_types::ExpandedId;

pub const KMC: ExpandedId = ExpandedId::new(0x0500_0001);
pub const TRAIN: ExpandedId = ExpandedId::new(0x0200_1267);
pub const RBC: ExpandedId = ExpandedId::new(0x0193_C0F5);
pub const LOOPBACK: &str = "127.0.0.1:0";

/// Making keys is slow, so all parties share this one.
pub static KEY: LazyLock<KeyPair> = LazyLock::new(|| KeyPair::generate().unwrap());
pub static CA: LazyLock<Authority> = LazyLock::new(|| Authority::new().unwrap());

pub fn options() -> Options {
    let mut options = Options::default();
    options.ocsp = Ocsp::Off;
    options
}

pub fn credentials(id: ExpandedId) -> Credentials {
    CA.certify(id, &KEY).unwrap()
}

pub fn party(id: ExpandedId) -> Tls {
    Tls::pki(&credentials(id), &options()).unwrap()
}

/// Both ends of a call that expects the KMC.
pub async fn call(client: &Tls, server: &Tls) -> Result<(Stream, Stream), Error> {
    let listener = server.listen(LOOPBACK).await?;
    let calling = client.connect(KMC, listener.local_addr()).await?;
    Ok((calling, listener.accept().await?))
}

/// Whether the server lets nobody in because of this client. A good one calls after it.
pub async fn is_kept_out(client: &Tls, server: &Tls, good: &Tls) -> bool {
    use tokio::io::AsyncReadExt;
    let listener = server.listen(LOOPBACK).await.unwrap();
    if let Ok(mut stream) = client.connect(KMC, listener.local_addr()).await {
        let hung_up = tokio::time::timeout(std::time::Duration::from_secs(20), stream.read_u8());
        assert!(hung_up.await.unwrap().is_err());
    }
    let _stream = good.connect(KMC, listener.local_addr()).await.unwrap();
    listener.accept().await.unwrap().peer() == good.local()
}

pub fn openssl(folder: &tempfile::TempDir, line: &str) -> Command {
    let mut command = Command::new("openssl");
    command.args(line.split_whitespace()).current_dir(folder);
    command
}

#[track_caller]
pub fn fails<T: std::fmt::Debug>(outcome: Result<T, impl std::error::Error>, cause: &str) {
    let error = outcome.unwrap_err().to_string();
    assert!(error.contains(cause), "{error}");
}
