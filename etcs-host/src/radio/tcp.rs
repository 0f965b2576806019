//! TCP with the settings of 037 Table 42.

use std::{io, net::SocketAddr};

use euroradio_transport::dns::TcpSettings;
use socket2::{SockRef, TcpKeepalive};
use tokio::net::{TcpListener, TcpSocket, TcpStream, ToSocketAddrs, lookup_host};

/// The system lowers it to its own limit.
const BACKLOG: u32 = 16_384;

pub(crate) async fn connect(to: impl ToSocketAddrs, tcp: TcpSettings) -> io::Result<TcpStream> {
    let mut outcome = Err(no_address());
    for address in lookup_host(to).await? {
        outcome = async { socket(address, tcp)?.connect(address).await }.await;
        if outcome.is_ok() {
            break;
        }
    }
    outcome
}

pub(crate) async fn listen(on: impl ToSocketAddrs, tcp: TcpSettings) -> io::Result<TcpListener> {
    let address = lookup_host(on).await?.next().ok_or_else(no_address)?;
    let socket = socket(address, tcp)?;
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    socket.listen(BACKLOG)
}

/// Not every system passes these on from a listener to the connections it accepts.
pub(crate) fn configure(socket: &SockRef<'_>, tcp: TcpSettings) -> io::Result<()> {
    let keep_alive = TcpKeepalive::new()
        .with_time(tcp.keep_alive_idle)
        .with_interval(tcp.keep_alive_interval)
        .with_retries(tcp.keep_alive_probes);
    socket.set_tcp_keepalive(&keep_alive)?;
    #[cfg(target_os = "linux")]
    // Linux takes milliseconds in a signed 32-bit number.
    socket.set_tcp_user_timeout(Some(tcp.user_timeout.min(std::time::Duration::from_hours(24))))?;
    socket.set_tcp_nodelay(true)
}

fn socket(address: SocketAddr, tcp: TcpSettings) -> io::Result<TcpSocket> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    // It is announced in the SYN, so it comes first. Linux takes nothing below 88.
    #[cfg(unix)]
    SockRef::from(&socket).set_tcp_mss(tcp.segment_size.max(88))?;
    configure(&SockRef::from(&socket), tcp)?;
    Ok(socket)
}

fn no_address() -> io::Error {
    io::Error::new(io::ErrorKind::NotFound, "the name has no address")
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    /// 037 Table 42
    #[tokio::test]
    async fn the_system_has_the_recommended_settings() {
        let listener = listen("127.0.0.1:0", TcpSettings::RECOMMENDED).await.unwrap();
        let stream =
            connect(listener.local_addr().unwrap(), TcpSettings::RECOMMENDED).await.unwrap();
        let socket = SockRef::from(&stream);
        assert!(socket.keepalive().unwrap() && socket.tcp_nodelay().unwrap());
        assert_eq!(socket.tcp_keepalive_time().unwrap().as_secs(), 12);
        assert_eq!(socket.tcp_keepalive_interval().unwrap().as_secs(), 3);
        assert_eq!(socket.tcp_keepalive_retries().unwrap(), 3);
        assert_eq!(socket.tcp_user_timeout().unwrap().unwrap().as_secs(), 20);
        assert!(socket.tcp_mss().unwrap() <= 1416);
    }
}
