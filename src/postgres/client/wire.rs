//! Messages over a socket, with or without TLS: a byte that tells the kind, a length, and a body.

use super::SILENCE;
use super::settings::Settings;
use crate::postgres::fault::{Fault, Outcome};
use bytes::BytesMut;
use rustls::ClientConnection;
use socket2::{Domain, SockAddr, Socket, TcpKeepalive, Type};
use std::io::{self, BufReader, ErrorKind, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::os::fd::AsRawFd;
use std::time::Duration;

const BUFFER: usize = 256 << 10;
const HEADER: usize = 5;

pub(super) struct Wire {
    /// Only TLS reads little enough at a time for this to buffer.
    socket: BufReader<Socket>,
    pub tls: Option<ClientConnection>,
    /// Its bytes from `start` to `end` are yet to be taken.
    buffer: Vec<u8>,
    start: usize,
    end: usize,
}

impl Wire {
    pub fn connect(settings: &Settings) -> io::Result<Self> {
        let socket = if let Some(path) = settings.socket() {
            let socket = Socket::new(Domain::UNIX, Type::STREAM, None)?;
            socket.connect(&SockAddr::unix(path)?).map(|()| socket)?
        } else {
            let mut stream = Err(ErrorKind::NotFound.into());
            for address in
                (settings.get("hostaddr").unwrap_or(&settings.host), settings.port).to_socket_addrs()?
            {
                stream = stream.or_else(|_| TcpStream::connect_timeout(&address, settings.timeout));
            }
            let socket = Socket::from(stream?);
            socket.set_tcp_nodelay(true)?;
            // A copy may wait for a lock as long as it takes, but not for a peer that is gone.
            socket
                .set_tcp_keepalive(&TcpKeepalive::new().with_time(SILENCE / 2).with_interval(SILENCE / 10))?;
            socket
        };
        socket.set_read_timeout(Some(settings.timeout))?;
        socket.set_write_timeout(Some(SILENCE))?;
        let socket = BufReader::with_capacity(BUFFER / 4, socket);
        Ok(Self { socket, tls: None, buffer: vec![0; BUFFER], start: 0, end: 0 })
    }

    /// Shakes hands, if the server agrees to TLS. Nothing that it sent before can pass for a message.
    pub fn encrypt(&mut self, mut tls: ClientConnection) -> Outcome<bool> {
        self.send(|out| {
            postgres_protocol::message::frontend::ssl_request(out);
            Ok(())
        })?;
        let (socket, mut answer) = (self.socket.get_mut(), [0]);
        socket.read_exact(&mut answer)?;
        match answer {
            [b'S'] => {}
            [b'N'] => return Ok(false),
            [b'E'] => return Err(Fault::Passing("the server can't take a connection now".into())),
            _ => return Err(Fault::garbled("the first answer")),
        }
        while tls.is_handshaking() {
            tls.complete_io(socket).map_err(|cause| match cause.kind() {
                ErrorKind::InvalidData => Fault::refused(format!("TLS failed: {cause}")),
                _ => cause.into(),
            })?;
        }
        self.tls = Some(tls);
        Ok(true)
    }

    pub fn send(&mut self, write: impl FnOnce(&mut BytesMut) -> io::Result<()>) -> Outcome<()> {
        let (mut message, socket) = (BytesMut::new(), self.socket.get_mut());
        write(&mut message).map_err(|cause| Fault::refused(cause.to_string()))?;
        let Some(tls) = &mut self.tls else { return Ok(socket.write_all(&message)?) };
        tls.set_buffer_limit(None);
        tls.writer().write_all(&message)?;
        while tls.wants_write() {
            tls.write_tls(socket)?;
        }
        Ok(())
    }

    /// The next message. It is a fault if nothing at all comes within `patience`.
    #[inline]
    pub fn next(&mut self, patience: Option<Duration>) -> Outcome<(u8, &[u8])> {
        loop {
            if let Some((kind, body)) = self.advance()? {
                return Ok((kind, &self.buffer[body..self.start]));
            } else if self.fill(patience)? == 0 {
                return Err(Fault::silence());
            }
        }
    }

    /// The same, without waiting.
    pub fn take(&mut self) -> Outcome<Option<(u8, &[u8])>> {
        Ok(self.advance()?.map(|(kind, body)| (kind, &self.buffer[body..self.start])))
    }

    /// Moves past a message, and gives its kind and where its body starts. An error is a fault, and what the server may
    /// send at any time is passed over.
    #[inline]
    fn advance(&mut self) -> Outcome<Option<(u8, usize)>> {
        while let Some(&[kind, length @ ..]) =
            self.buffer[self.start..self.end].first_chunk::<HEADER>().as_ref()
        {
            let length = i32::from_be_bytes(*length);
            if length < 4 {
                return Err(Fault::garbled("a message"));
            }
            let (kind, body, end) = (*kind, self.start + HEADER, self.start + 1 + length as usize);
            if end > self.end {
                break;
            }
            self.start = end;
            match kind {
                b'E' => return Err(Fault::of_server(&self.buffer[body..end])),
                b'N' | b'S' | b'A' => {}
                _ => return Ok(Some((kind, body))),
            }
        }
        Ok(None)
    }

    /// Reads more, and gives the number of bytes, which is 0 if none came in time.
    pub fn fill(&mut self, wait: Option<Duration>) -> Outcome<usize> {
        self.make_room();
        loop {
            let read = match &mut self.tls {
                Some(tls) => tls.reader().read(&mut self.buffer[self.end..]),
                None if !is_readable(&self.socket, wait)? => return Ok(0),
                None => self.socket.read(&mut self.buffer[self.end..]),
            };
            match (read, &mut self.tls) {
                (Ok(0), _) => return Err(Fault::Passing("the server closed the connection".into())),
                (Ok(count), _) => {
                    self.end += count;
                    return Ok(count);
                }
                (Err(cause), Some(tls)) if cause.kind() == ErrorKind::WouldBlock => {
                    if !is_readable(&self.socket, wait)? {
                        return Ok(0);
                    }
                    tls.read_tls(&mut self.socket)?;
                    tls.process_new_packets().map_err(io::Error::other)?;
                }
                (Err(cause), _) if cause.kind() == ErrorKind::Interrupted => {}
                (Err(cause), _) => return Err(cause.into()),
            }
        }
    }

    /// The buffer grows with the bytes that have come, and not with a length that is claimed.
    fn make_room(&mut self) {
        if self.start > 0 {
            self.buffer.copy_within(self.start..self.end, 0);
            (self.start, self.end) = (0, self.end - self.start);
        }
        if self.end == self.buffer.len() {
            self.buffer.resize(2 * self.end, 0);
        } else if self.end == 0 && self.buffer.len() > 16 * BUFFER {
            self.buffer = vec![0; BUFFER];
        }
    }
}

fn is_readable(socket: &BufReader<Socket>, wait: Option<Duration>) -> io::Result<bool> {
    if !socket.buffer().is_empty() {
        return Ok(true);
    }
    let mut asked = libc::pollfd { fd: socket.get_ref().as_raw_fd(), events: libc::POLLIN, revents: 0 };
    let millis = wait.map_or(-1, |wait| wait.as_millis().try_into().unwrap_or(i32::MAX));
    loop {
        // SAFETY: it is given one entry, which outlives the call.
        match unsafe { libc::poll(&mut asked, 1, millis) } {
            ready @ 0.. => return Ok(ready > 0),
            _ if io::Error::last_os_error().kind() == ErrorKind::Interrupted => {}
            _ => return Err(io::Error::last_os_error()),
        }
    }
}
