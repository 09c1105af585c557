//! Takes connections, up to the limit on their number.

use super::{Address, Hub};
use crate::{Error, Result};
use socket2::{SockRef, TcpKeepalive};
use std::fs::{self, File, Permissions};
use std::io;
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, UnixListener, UnixSocket};
use tokio_io_timeout::TimeoutWriter;

/// A client that takes none of its answers for this long is disconnected.
const STALL: Duration = Duration::from_secs(120);

/// The wait after a connection could not be taken.
const PAUSE: Duration = Duration::from_millis(50);

pub(super) trait Duplex: AsyncRead + AsyncWrite + Send {}
impl<T: AsyncRead + AsyncWrite + Send> Duplex for T {}

pub(super) type Connection = Pin<Box<dyn Duplex>>;

pub(super) enum Listener {
    Tcp(TcpListener),
    Unix(UnixListener, PathBuf),
}

impl Listener {
    pub async fn bind(address: &Address) -> Result<Self> {
        let bound = match address {
            Address::Tcp(address) => TcpListener::bind(address).await.map(Self::Tcp),
            Address::Unix(path) => bind_privately(path).map(|listener| Self::Unix(listener, path.clone())),
        };
        bound.map_err(|cause| Error::Io(format!("can't listen on {address}"), cause))
    }

    /// With the port that was picked.
    pub fn address(&self) -> Result<Address> {
        match self {
            Self::Unix(_, path) => Ok(Address::Unix(path.clone())),
            Self::Tcp(listener) => match listener.local_addr() {
                Ok(address) => Ok(Address::Tcp(address.to_string())),
                Err(cause) => Err(Error::Io("can't tell the port".into(), cause)),
            },
        }
    }

    /// Runs `serve` for each connection. One that can't be served is sent the `refusal` of its cause.
    pub async fn run<F>(self, hub: Arc<Hub>, refusal: fn(&str) -> Vec<u8>, serve: impl Fn(Connection) -> F)
    where
        F: Future<Output = ()> + Send + 'static,
    {
        let most = hub.settings.limits.connections;
        let full: Arc<[u8]> =
            refusal(&format!("the server has {most} connections, which is the limit (--max-connections)"))
                .into();
        // When descriptors run out, this one is given up to tell a client so.
        let (mut spare, mut has_warned) = (File::open("/dev/null").ok(), false);
        loop {
            let mut accepted = self.accept().await;
            if accepted.as_ref().is_err_and(is_out_of_descriptors) && spare.take().is_some() {
                let Ok(retried) = tokio::time::timeout(PAUSE, self.accept()).await else {
                    spare = File::open("/dev/null").ok();
                    continue;
                };
                accepted = retried;
            }
            spare = spare.or_else(|| File::open("/dev/null").ok());
            match (accepted, hub.connections.clone().try_acquire_owned()) {
                (Ok(connection), _)
                    if spare.is_none() && File::open("/").is_err_and(|it| is_out_of_descriptors(&it)) =>
                {
                    let cause = "the server has run out of file descriptors (ulimit -n)";
                    if !std::mem::replace(&mut has_warned, true) {
                        tracing::warn!("{cause}, so connections are refused");
                    }
                    let _ = tokio::time::timeout(PAUSE, hang_up(connection, refusal(cause))).await;
                    spare = File::open("/dev/null").ok();
                }
                (Ok(connection), Ok(place)) => {
                    has_warned = false;
                    let served = serve(connection);
                    tokio::spawn(async move { (served.await, place) });
                }
                (Ok(connection), Err(_)) => drop(tokio::spawn(hang_up(connection, full.clone()))),
                (Err(error), _) => {
                    if !std::mem::replace(&mut has_warned, true) {
                        tracing::warn!("can't accept a connection: {error}");
                    }
                    tokio::time::sleep(PAUSE).await;
                }
            }
        }
    }

    async fn accept(&self) -> io::Result<Connection> {
        fn impatient(stream: impl Duplex + 'static) -> Connection {
            let mut stream = TimeoutWriter::new(stream);
            stream.set_timeout(Some(STALL));
            Box::pin(stream)
        }
        Ok(match self {
            Self::Unix(listener, _) => impatient(listener.accept().await?.0),
            Self::Tcp(listener) => {
                let (stream, _) = listener.accept().await?;
                stream.set_nodelay(true)?;
                // A peer that vanished would otherwise keep its place for ever.
                SockRef::from(&stream).set_tcp_keepalive(&TcpKeepalive::new().with_time(STALL))?;
                impatient(stream)
            }
        })
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        if let Self::Unix(_, path) = self {
            let _ = fs::remove_file(path);
        }
    }
}

pub(super) fn is_out_of_descriptors(error: &io::Error) -> bool {
    matches!(error.raw_os_error(), Some(libc::EMFILE | libc::ENFILE))
}

/// Says a last word. Closing with input unread would reset the connection, and the word might be lost.
pub(super) async fn hang_up(mut connection: impl Duplex + Unpin, last: impl AsRef<[u8]>) {
    let close = async {
        connection.write_all(last.as_ref()).await?;
        connection.shutdown().await?;
        tokio::io::copy(&mut connection, &mut tokio::io::sink()).await
    };
    let _ = tokio::time::timeout(Duration::from_secs(1), close).await;
}

/// Nobody can connect before `listen`, so the file is private from the first connection on.
fn bind_privately(path: &Path) -> io::Result<UnixListener> {
    let is_socket = fs::symlink_metadata(path).is_ok_and(|file| file.file_type().is_socket());
    let is_dead = |error: io::Error| error.kind() == io::ErrorKind::ConnectionRefused;
    if is_socket && std::os::unix::net::UnixStream::connect(path).is_err_and(is_dead) {
        fs::remove_file(path)?;
    }
    let socket = UnixSocket::new_stream()?;
    socket.bind(path)?;
    fs::set_permissions(path, Permissions::from_mode(0o600))?;
    socket.listen(1024)
}
