//! Plain HTTP, as OCSP and CMP use it. Their messages carry their own protection.

use std::{fmt, io, str::FromStr};

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};
use url::{Position, Url};

use super::Error;

/// The longest answer, with its header.
const MAX_ANSWER_LEN: usize = 64 * 1024;

/// `http://HOST[:PORT][/PATH]`
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct HttpUrl(Url);

impl FromStr for HttpUrl {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let url = Url::parse(text)
            .ok()
            .filter(|url| url.scheme() == "http" && !url.authority().contains('@'));
        url.map(Self).ok_or(Error::Invalid("expected http://HOST[:PORT][/PATH]"))
    }
}

impl fmt::Display for HttpUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl HttpUrl {
    /// An IPv6 address has its brackets.
    pub(super) fn host(&self) -> &str {
        &self.0[Position::BeforeHost..Position::AfterHost]
    }

    pub(super) fn port(&self) -> u16 {
        self.0.port().unwrap_or(80)
    }

    pub(super) fn path(&self) -> &str {
        &self.0[Position::BeforePath..Position::AfterQuery]
    }

    /// One request on one connection (137 §6.4.2.1.1). HTTP/1.0 rules out chunks. No redirection
    /// is followed.
    pub(super) async fn post(&self, content_type: &str, body: &[u8]) -> io::Result<Vec<u8>> {
        let header = format!(
            "POST {} HTTP/1.0\r\nHost: {}\r\nContent-Type: {content_type}\r\n\
             Content-Length: {}\r\n\r\n",
            self.path(),
            self.0.authority(),
            body.len()
        );
        let mut socket = TcpStream::connect(format!("{}:{}", self.host(), self.port())).await?;
        socket.write_all(&[header.as_bytes(), body].concat()).await?;
        let mut answer = Vec::with_capacity(4096);
        loop {
            let ended = socket.read_buf(&mut answer).await? == 0;
            if answer.len() > MAX_ANSWER_LEN {
                return Err(io::Error::other("the answer is longer than 64 KiB"));
            }
            match body_of(&answer, ended)? {
                Some(body) => return Ok(body.to_vec()),
                None if ended => return Err(io::Error::other("the answer was cut short")),
                None => {}
            }
        }
    }
}

/// `None` if more must come.
fn body_of(answer: &[u8], ended: bool) -> io::Result<Option<&[u8]>> {
    let malformed = || io::Error::other("the answer is not HTTP");
    let mut headers = [httparse::EMPTY_HEADER; 64];
    let mut response = httparse::Response::new(&mut headers);
    let httparse::Status::Complete(start) = response.parse(answer).map_err(|_| malformed())? else {
        return Ok(None);
    };
    if let Some(code) = response.code.filter(|&code| code != 200) {
        return Err(io::Error::other(format!("HTTP status {code}")));
    }
    let body = &answer[start..];
    match response.headers.iter().find(|it| it.name.eq_ignore_ascii_case("content-length")) {
        Some(header) => {
            let len = str::from_utf8(header.value).ok().and_then(|it| it.trim().parse().ok());
            Ok(body.get(..len.ok_or_else(malformed)?))
        }
        None => Ok(ended.then_some(body)),
    }
}
