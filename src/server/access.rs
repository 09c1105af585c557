//! Who may use the server.

use super::Address;
use crate::error::bad_input;
use crate::{Error, Result};
use std::net::ToSocketAddrs;
use subtle::ConstantTimeEq;

/// The most bytes in a token, and in the line that gives it.
pub(super) const AUTH_LINE: usize = 4096;

/// It has no `Debug`, so that the token can't slip into a log.
pub(crate) enum Access {
    /// Whoever can reach this machine's loopback, or owns the socket file.
    Local,
    Token(Box<[u8]>),
    /// Whoever can reach the address.
    Anyone,
}

impl Access {
    pub fn token(token: &str) -> Result<Self> {
        if token.is_empty()
            || token.len() > AUTH_LINE / 4
            || !token.bytes().all(|byte| byte.is_ascii_graphic())
        {
            return Err(Error::Usage("a token is 1 to 1024 visible ASCII characters, without spaces".into()));
        }
        Ok(Self::Token(token.as_bytes().into()))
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
        matches!(self, Self::Token(_))
    }

    /// The time taken doesn't depend on how much of a token is right.
    pub(super) fn check(&self, given: &[u8]) -> Result<()> {
        match self {
            Self::Token(token) if !bool::from(token.ct_eq(given)) => Err(bad_input!("the token is wrong")),
            _ => Ok(()),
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
            assert!(permits(&Access::Anyone, public) && permits(&Access::token("t").unwrap(), public));
        }
    }
}
