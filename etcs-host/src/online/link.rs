//! One session on one stream.

use std::{ops::Range, time::Duration};

use etcs_types::{Encode, ExpandedId, Writer};
use subset137_codec::{
    Body, ChecksumField, Config, End, Event, KeyResult, MAX_MESSAGE_LEN, Output, RequestError,
    ResponseCode, Role, Session, State, Transmit,
};
use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt},
    time::{timeout, timeout_at},
};
use zeroize::{Zeroize, Zeroizing};

use super::Error;
use crate::clock;

/// For our last message, and for the peer to close after it.
const CLOSING_TIMEOUT: Duration = Duration::from_secs(2);

/// A reply, apart from the buffer that it came in.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reply {
    /// The request was taken, with a result for each of its keys.
    Done(Vec<KeyResult>),
    /// A message was refused as a whole. These are the results of the messages before it.
    Refused(ResponseCode, Vec<KeyResult>),
    /// The peer's checksum.
    Checksum(ChecksumField),
    /// A key operation will be acted on within so many hours.
    Within(u16),
}

enum Step {
    Continue,
    Reply(Reply),
    Ended(End),
}

/// An output that no longer borrows from the session.
struct Work {
    octets: Zeroizing<Vec<u8>>,
    closes: bool,
    step: Step,
}

impl From<Output<'_>> for Work {
    fn from(output: Output<'_>) -> Self {
        let mut octets = Zeroizing::new(vec![0; output.transmit.encoded_len()]);
        output.transmit.write(&mut Writer::new(&mut octets));
        let step = match output.event {
            Some(Event::Closed(end)) => Step::Ended(end),
            Some(Event::Reply(body)) => Step::Reply(match body {
                Body::Response(ResponseCode::OK, results) => Reply::Done(results.iter().collect()),
                Body::Response(code, _) => Reply::Refused(code, Vec::new()),
                Body::KeyDbChecksum(field) => Reply::Checksum(field),
                Body::KeyOperationReqRcvd { max_hours } => Reply::Within(max_hours),
                _ => Reply::Done(Vec::new()),
            }),
            Some(Event::Refused(code)) => {
                tracing::info!("a message was refused: {code}");
                Step::Continue
            }
            _ => Step::Continue,
        };
        Self {
            octets,
            closes: matches!(output.transmit, Some(Transmit::SendLast(_) | Transmit::Close)),
            step,
        }
    }
}

struct Link<S> {
    stream: S,
    session: Session<Vec<u8>>,
    input: Zeroizing<Vec<u8>>,
    unread: Range<usize>,
}

impl<S: AsyncRead + AsyncWrite + Unpin> Link<S> {
    async fn start(stream: S, config: Config, peer: ExpandedId) -> Result<Self, Error> {
        let mut session = Session::new(config, vec![0; MAX_MESSAGE_LEN])?;
        let start = session.start(clock::now(), peer)?.into();
        let mut link =
            Self { stream, session, input: vec![0; MAX_MESSAGE_LEN].into(), unread: 0..0 };
        link.perform(start).await?;
        while link.session.state() == State::Starting {
            link.step().await?;
        }
        Ok(link)
    }

    /// Takes in up to one message.
    async fn step(&mut self) -> Result<Option<Reply>, Error> {
        let deadline = self.session.deadline().ok_or(RequestError::State)?;
        let work = if self.unread.is_empty() {
            match timeout_at(clock::wake_at(deadline), self.stream.read(&mut self.input)).await {
                Ok(Ok(len @ 1..)) => {
                    self.unread = 0..len;
                    return Ok(None);
                }
                Ok(Ok(0)) => self.session.handle_closed().into(),
                Ok(Err(error)) => return Err(Error::Io(error)),
                Err(_) => self.session.handle_timeout(deadline).into(),
            }
        } else {
            let mut input = &self.input[self.unread.clone()];
            let work = self.session.handle(clock::now(), &mut input).into();
            self.unread.start = self.unread.end - input.len();
            self.input[..self.unread.start].zeroize();
            work
        };
        self.perform(work).await
    }

    async fn perform(&mut self, work: Work) -> Result<Option<Reply>, Error> {
        let write = async {
            self.stream.write_all(&work.octets).await?;
            self.stream.flush().await
        };
        if work.closes {
            let _ = timeout(CLOSING_TIMEOUT, write).await;
            // To close with unread input could reset the connection, and lose our last message.
            let close = async {
                self.stream.shutdown().await?;
                while !work.octets.is_empty() && self.stream.read(&mut self.input).await? > 0 {}
                std::io::Result::Ok(())
            };
            let _ = timeout(CLOSING_TIMEOUT, close).await;
        } else if let Some(deadline) = self.session.deadline() {
            timeout_at(clock::wake_at(deadline), write)
                .await
                .map_err(|_| End::Timeout)?
                .map_err(Error::Io)?;
        }
        match work.step {
            Step::Continue => Ok(None),
            Step::Reply(reply) => Ok(Some(reply)),
            Step::Ended(end) => Err(end.into()),
        }
    }
}

impl<S> std::fmt::Debug for Link<S> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.session.fmt(f)
    }
}

/// The side of a session that asks: a KMC.
#[derive(Debug)]
pub struct Requester<S>(Link<S>);

impl<S: AsyncRead + AsyncWrite + Unpin> Requester<S> {
    /// Starts a session on `stream`, whose other end is authenticated as `peer`.
    ///
    /// # Errors
    /// If the peer does not start it too.
    pub async fn start(stream: S, local: ExpandedId, peer: ExpandedId) -> Result<Self, Error> {
        Link::start(stream, Config::new(local, Role::Requesting), peer).await.map(Self)
    }

    /// Sends a request, in as many messages as its list needs, and gathers the results.
    ///
    /// # Errors
    /// If the session ends first. Any number of those messages may then have taken effect; use
    /// [`Body::split`] to send one at a time.
    pub async fn request(&mut self, request: Body<'_>) -> Result<Reply, Error> {
        let (link, mut results, mut next) = (&mut self.0, Vec::new(), Some(request));
        while let Some(request) = next {
            let (output, rest) = link.session.request(request)?;
            let mut reply = link.perform(output.into()).await?;
            while reply.is_none() {
                reply = link.step().await?;
            }
            match reply {
                Some(Reply::Done(more)) => results.extend(more),
                Some(Reply::Refused(code, _)) => return Ok(Reply::Refused(code, results)),
                other => return Ok(other.ok_or(End::Lost)?),
            }
            next = rest;
        }
        Ok(Reply::Done(results))
    }

    /// Sends the end of update, and closes.
    ///
    /// # Errors
    /// If the session is over already.
    pub async fn end(mut self) -> Result<(), Error> {
        let work = self.0.session.end()?.into();
        self.0.perform(work).await.map(drop)
    }
}

/// The side of a session that answers.
#[derive(Debug)]
pub struct Answerer<S>(Link<S>);

impl<S: AsyncRead + AsyncWrite + Unpin> Answerer<S> {
    /// Starts a session on `stream`, whose other end is authenticated as `peer`.
    ///
    /// # Errors
    /// If the peer does not start it too.
    pub async fn start(stream: S, local: ExpandedId, peer: ExpandedId) -> Result<Self, Error> {
        Link::start(stream, Config::new(local, Role::Answering), peer).await.map(Self)
    }

    /// The next request, or `None` after the end of update.
    ///
    /// # Errors
    /// If the session ends in any other way.
    pub async fn next_request(&mut self) -> Result<Option<Body<'_>>, Error> {
        while self.0.session.state() != State::WaitUser {
            match self.0.step().await {
                Err(Error::Ended(End::Complete)) => return Ok(None),
                outcome => drop(outcome?),
            }
        }
        Ok(self.0.session.waiting_request())
    }

    /// Answers that request.
    ///
    /// # Errors
    /// If `reply` does not fit it, or the stream fails.
    pub async fn reply(&mut self, reply: Body<'_>) -> Result<(), Error> {
        let work = self.0.session.reply(reply)?.into();
        self.0.perform(work).await.map(drop)
    }
}
