//! Who may use the server.

use super::Address;
use crate::error::bad_input;
use crate::{Error, Result};
use std::net::ToSocketAddrs;
use subtle::ConstantTimeEq;

/// The most bytes in a token, and in the line that gives it.
pub(super) const AUTH_LINE: usize = 4096;

/// How the error for a write by a reader begins.
pub(super) const READ_ONLY: &str = "this token can only read";

/// What a client may do.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Reader,
    Writer,
}

/// It has no `Debug`, so that the token can't slip into a log.
pub(crate) enum Access {
    /// Whoever can reach this machine's loopback, or owns the socket file.
    Local,
    /// One for everything, and perhaps one for reading.
    Token(Box<[u8]>, Option<Box<[u8]>>),
    /// Whoever can reach the address.
    Anyone,
}

impl Access {
    pub fn token(token: &str, reading: Option<&str>) -> Result<Self> {
        let is_sound = |token: &str| {
            (1..=AUTH_LINE / 4).contains(&token.len()) && token.bytes().all(|byte| byte.is_ascii_graphic())
        };
        if !is_sound(token) || !reading.is_none_or(is_sound) {
            return Err(Error::Usage("a token is 1 to 1024 visible ASCII characters, without spaces".into()));
        } else if reading == Some(token) {
            return Err(Error::Usage("the token for reading must differ from the one for writing".into()));
        }
        Ok(Self::Token(token.as_bytes().into(), reading.map(|token| token.as_bytes().into())))
    }

    /// Refuses an address that other machines could reach, unless that was provided for.
    pub fn permit(&self, address: &Address) -> Result<()> {
        let (Self::Local, Address::Tcp(name)) = (self, address) else { return Ok(()) };
        let mut resolved =
            name.to_socket_addrs().map_err(|cause| Error::Usage(format!("can't resolve {name}: {cause}")))?;
        if resolved.all(|address| address.ip().is_loopback()) {
            return Ok(());
        }
        Err(Error::Usage(format!(
            "{name} is not a loopback address, so it needs a token: give --token-file or set REACHOUT_TOKEN, \
             or give --no-auth to let anyone in"
        )))
    }

    pub(super) fn needs_token(&self) -> bool {
        matches!(self, Self::Token(..))
    }

    /// The time taken doesn't depend on how much of a token is right.
    pub(super) fn check(&self, given: &[u8]) -> Result<Role> {
        let Self::Token(token, reading) = self else { return Ok(Role::Writer) };
        match [Some(token), reading.as_ref()]
            .map(|token| token.is_some_and(|token| token.ct_eq(given).into()))
        {
            [true, _] => Ok(Role::Writer),
            [_, true] => Ok(Role::Reader),
            _ => Err(bad_input!("the token is wrong")),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_loopback_and_socket_files_need_no_token() {
        let permits = |access: &Access, address: &str| access.permit(&address.parse().unwrap()).is_ok();
        for local in ["127.0.0.1:0", "127.8.0.1:7000", "[::1]:0", "unix:a.sock"] {
            assert!(permits(&Access::Local, local), "{local}");
        }
        // These are only compared; nothing is bound or dialled.
        for public in ["0.0.0.0:7000", "[::]:7000", "192.0.2.1:7000"] {
            assert!(!permits(&Access::Local, public), "{public}");
            assert!(permits(&Access::Anyone, public) && permits(&Access::token("t", None).unwrap(), public));
        }
    }
}
