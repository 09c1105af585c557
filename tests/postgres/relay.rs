//! Stands between reachout and the test's server, and drops their connections in the middle of a message.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering::SeqCst};
use std::thread;

pub struct Relay {
    pub port: u16,
    /// The bytes that the server may still send. Whichever connection passes it is dropped.
    allowance: Arc<AtomicI64>,
}

impl Relay {
    pub fn to(port: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let relay =
            Self { port: listener.local_addr().unwrap().port(), allowance: Arc::new(i64::MAX.into()) };
        let allowance = relay.allowance.clone();
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let Ok(server) = TcpStream::connect(("127.0.0.1", port)) else { continue };
                let (back, allowance) =
                    ([&server, &client].map(|it| it.try_clone().unwrap()), allowance.clone());
                thread::spawn(move || pass([client, server], &i64::MAX.into()));
                thread::spawn(move || pass(back, &allowance));
            }
        });
        relay
    }

    pub fn cut_after(&self, bytes: u64) {
        self.allowance.store(bytes as i64, SeqCst);
    }
}

fn pass([mut from, mut to]: [TcpStream; 2], allowance: &AtomicI64) {
    let (mut bytes, _) = (vec![0; 1 << 16], to.set_nodelay(true));
    while let Ok(count @ 1..) = from.read(&mut bytes) {
        let allowed = allowance.fetch_sub(count as i64, SeqCst).clamp(0, count as i64) as usize;
        let written = to.write_all(&bytes[..allowed]);
        if allowed < count {
            allowance.store(i64::MAX, SeqCst);
        }
        if allowed < count || written.is_err() {
            break;
        }
    }
    let _ = [from, to].map(|it| it.shutdown(Shutdown::Both));
}
