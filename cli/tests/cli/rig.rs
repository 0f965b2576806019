use std::{
    io::{BufRead, BufReader, Write},
    path::PathBuf,
    process::{Child, Command, Stdio},
    sync::mpsc,
    time::Duration,
};

use etcs_host::pki::{KeyPair, lab::Authority};
use serde_json::Value;

pub const KMAC: &str = "01020407080B0D0E 10131516191A1C1F 20232526292A2C2F";
pub const TRAIN: &str = "02001267";
pub const RBC: &str = "0193C0F5";

/// A folder to run commands in. It holds `kmac.hex`.
pub struct Desk(tempfile::TempDir);

#[derive(Debug)]
pub struct Run {
    pub status: i32,
    pub out: String,
    pub err: String,
}

impl Run {
    #[track_caller]
    pub fn ok(self) -> Self {
        assert_eq!(self.status, 0, "{self:#?}");
        self
    }

    #[track_caller]
    pub fn fails(self, status: i32, cause: &str) -> Self {
        assert!(self.status == status && self.err.contains(cause), "{self:#?}");
        self
    }

    pub fn json(&self) -> Vec<Value> {
        self.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}

impl Desk {
    pub fn new() -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        desk.write("kmac.hex", KMAC);
        desk
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
    }

    /// Makes `ID.pem` for each of `ids`, all for the one `key`, and `ca`.
    pub fn certify(&self, ids: &[&str]) {
        let key = KeyPair::generate().unwrap();
        let authority = Authority::with_key(key.clone()).unwrap();
        for id in ids {
            let credentials = authority.certify(id.parse().unwrap(), &key).unwrap();
            credentials.save(&self.path(&format!("{id}.pem")), &self.path("key")).unwrap();
            credentials.trust().save(&self.path("ca")).unwrap();
        }
    }

    /// Makes a KMC in the folder `id`, on PostgreSQL if the tests have one.
    pub fn make_kmc(&self, id: &str) {
        let database =
            testkit::postgres().map(|url| format!("--database {url}")).unwrap_or_default();
        self.run(&format!("kmc init --dir {id} --id {id} {database}")).ok();
    }

    pub fn spawn(&self, line: &str) -> Child {
        let mut command = Command::new(env!("CARGO_BIN_EXE_euroradio"));
        command.args(line.split_whitespace()).current_dir(&self.0);
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
    }

    pub fn run(&self, line: &str) -> Run {
        self.feed(line, "")
    }

    pub fn feed(&self, line: &str, input: impl Into<Vec<u8>>) -> Run {
        let (mut child, input) = (self.spawn(line), input.into());
        let mut stdin = child.stdin.take().unwrap();
        std::thread::spawn(move || stdin.write_all(&input));
        let output = child.wait_with_output().unwrap();
        let text = |octets| String::from_utf8(octets).unwrap();
        Run {
            status: output.status.code().unwrap(),
            out: text(output.stdout),
            err: text(output.stderr),
        }
    }

    /// Starts a server, and waits until it says where it listens.
    pub fn serve(&self, line: &str) -> Server {
        let mut child = self.spawn(line);
        let (out, err) = (lines(child.stdout.take().unwrap()), lines(child.stderr.take().unwrap()));
        let mut server = Server { child, out, err, address: String::new() };
        server.address = server.logs("listening on ").rsplit(' ').next().unwrap().into();
        server
    }
}

/// The options for the certificate that [`Desk::certify`] has made.
pub fn tls_of(id: &str) -> String {
    format!("--cert {id}.pem --key key --ca ca --ocsp off")
}

#[track_caller]
pub fn until(mut holds: impl FnMut() -> bool) {
    let start = std::time::Instant::now();
    while !holds() {
        assert!(start.elapsed() < Server::PATIENCE, "it never came true");
        std::thread::sleep(Duration::from_millis(20));
    }
}

fn lines(pipe: impl std::io::Read + Send + 'static) -> mpsc::Receiver<String> {
    let (queue, lines) = mpsc::channel();
    std::thread::spawn(move || {
        BufReader::new(pipe).lines().map_while(Result::ok).try_for_each(|it| queue.send(it))
    });
    lines
}

pub struct Server {
    child: Child,
    out: mpsc::Receiver<String>,
    err: mpsc::Receiver<String>,
    pub address: String,
}

impl Server {
    const PATIENCE: Duration = Duration::from_secs(30);

    pub fn prints(&self) -> String {
        self.out.recv_timeout(Self::PATIENCE).unwrap()
    }

    /// The next diagnostic that holds `text`.
    #[track_caller]
    pub fn logs(&self, text: &str) -> String {
        let mut passed = Vec::new();
        while let Ok(line) = self.err.recv_timeout(Self::PATIENCE) {
            if line.contains(text) {
                return line;
            }
            passed.push(line);
        }
        panic!("no {text:?} in {passed:#?}");
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
