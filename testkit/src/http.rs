//! Just enough HTTP to send the console whatever a test wants.

use std::{
    io::{Read, Write},
    net::TcpStream,
};

/// A response.
#[derive(Debug)]
pub struct Response {
    pub status: u16,
    pub headers: Vec<(String, String)>,
    pub body: Vec<u8>,
}

impl Response {
    /// Empty if it is missing.
    pub fn header(&self, name: &str) -> &str {
        self.headers.iter().find(|it| it.0.eq_ignore_ascii_case(name)).map_or("", |it| &it.1)
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into()
    }
}

/// `head` is the request line and the headers, each ended by CR LF.
pub fn exchange(mut stream: impl Read + Write, head: &str, body: &[u8]) -> Response {
    let length = if head.contains("Content-Length") {
        String::new()
    } else {
        format!("Content-Length: {}\r\n", body.len())
    };
    // A server may answer and close before it has read all.
    let _ = stream.write_all(&[format!("{head}{length}\r\n").as_bytes(), body].concat());
    let (mut octets, mut buffer) = (Vec::new(), vec![0; 1 << 16]);
    loop {
        let len = stream.read(&mut buffer).unwrap();
        assert!(len > 0, "the response is cut short");
        octets.extend(&buffer[..len]);
        let mut headers = [httparse::EMPTY_HEADER; 32];
        let mut parsed = httparse::Response::new(&mut headers);
        let httparse::Status::Complete(start) = parsed.parse(&octets).unwrap() else { continue };
        let headers = parsed
            .headers
            .iter()
            .map(|it| (it.name.into(), String::from_utf8_lossy(it.value).into()))
            .collect();
        let mut response =
            Response { status: parsed.code.unwrap(), headers, body: octets[start..].into() };
        let rest =
            response.header("content-length").parse::<usize>().unwrap() - response.body.len();
        stream.take(rest as u64).read_to_end(&mut response.body).unwrap();
        return response;
    }
}

/// A browser, as far as its cookie and its forms go.
#[derive(Clone, Debug, Default)]
pub struct Client {
    pub address: String,
    pub cookie: String,
    pub csrf: String,
}

impl Client {
    pub fn new(url: &str) -> Self {
        Self { address: url.split('/').nth(2).unwrap().into(), ..Self::default() }
    }

    #[must_use]
    pub fn log_in(&self, name: &str, password: &str) -> Self {
        let response = self.post("/login", &[("name", name), ("password", password)]);
        assert_eq!(response.status, 303, "{}", response.text());
        let mut client = Self {
            cookie: response.header("set-cookie").split(';').next().unwrap().into(),
            ..self.clone()
        };
        client.csrf = client.get("/logout").text().split("name=\"csrf\" value=\"").nth(1).unwrap()
            [..64]
            .into();
        client
    }

    /// `line` is the method and the path.
    pub fn send(&self, line: &str, headers: &str, body: &[u8]) -> Response {
        let host = if headers.contains("Host:") {
            String::new()
        } else {
            format!("Host: {}\r\n", self.address)
        };
        let head =
            format!("{line} HTTP/1.1\r\n{host}Cookie: other=1; {}\r\n{headers}", self.cookie);
        let stream = TcpStream::connect(&self.address).unwrap();
        stream.set_read_timeout(Some(std::time::Duration::from_mins(1))).unwrap();
        exchange(stream, &head, body)
    }

    pub fn get(&self, path: &str) -> Response {
        self.send(&format!("GET {path}"), "", b"")
    }

    pub fn post(&self, path: &str, fields: &[(&str, &str)]) -> Response {
        let body = url::form_urlencoded::Serializer::new(String::new())
            .extend_pairs(fields)
            .append_pair("csrf", &self.csrf)
            .finish();
        self.send(&format!("POST {path}"), "", body.as_bytes())
    }

    pub fn upload(&self, path: &str, name: &str, content: &[u8]) -> Response {
        let part = "--limit\r\nContent-Disposition: form-data; name=";
        let start = format!(
            "{part}\"csrf\"\r\n\r\n{}\r\n{part}\"file\"; filename=\"{name}\"\r\n\r\n",
            self.csrf
        );
        self.send(
            &format!("POST {path}"),
            "Content-Type: multipart/form-data; boundary=limit\r\n",
            &[start.as_bytes(), content, b"\r\n--limit--\r\n"].concat(),
        )
    }
}
