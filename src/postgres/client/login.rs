//! From a socket to a session: TLS as `sslmode` asks, and then a password, by SCRAM, MD5 or as it is.

use super::settings::{Settings, SslMode};
use super::wire::Wire;
use super::{Purpose, certificate, password, tls};
use crate::postgres::fault::{Fault, Outcome};
use postgres_protocol::authentication::md5_hash;
use postgres_protocol::authentication::sasl::{
    ChannelBinding, SCRAM_SHA_256, SCRAM_SHA_256_PLUS, ScramSha256,
};
use postgres_protocol::message::frontend;

/// What a server may ask for.
const OK: u32 = 0;
const CLEARTEXT: u32 = 3;
const MD5: u32 = 5;
const SASL: u32 = 10;
const SASL_CONTINUE: u32 = 11;
const SASL_FINAL: u32 = 12;

/// As in libpq, `allow` and `prefer` try the other way if the first is turned down.
pub(super) fn log_in(settings: &Settings, purpose: Purpose) -> Outcome<Wire> {
    let mode = if settings.socket().is_some() { SslMode::Disable } else { settings.ssl };
    let mut is_plain = false;
    let mut attempt = |asks_for_tls: bool| {
        let mut wire = Wire::connect(settings)?;
        is_plain = asks_for_tls && !wire.encrypt(tls::client(settings)?)?;
        if is_plain && mode >= SslMode::Require {
            return Err(Fault::refused("the server has no TLS, which sslmode requires"));
        }
        Login { wire, settings }.run(purpose)
    };
    let first = attempt(mode >= SslMode::Prefer);
    let Err(fault @ Fault::Refused { .. }) = first else { return first };
    if !matches!(mode, SslMode::Allow | SslMode::Prefer) || is_plain {
        return Err(fault);
    }
    let mut wire = Wire::connect(settings)?;
    if mode == SslMode::Allow && !wire.encrypt(tls::client(settings)?)? {
        return Err(fault);
    }
    Login { wire, settings }.run(purpose).map_err(|second| match second {
        Fault::Refused { .. } if second.to_string() != fault.to_string() => second
            .at(format_args!("{fault}; and {} TLS", if mode == SslMode::Allow { "with" } else { "without" })),
        _ => second,
    })
}

struct Login<'a> {
    wire: Wire,
    settings: &'a Settings,
}

impl Login<'_> {
    fn run(mut self, purpose: Purpose) -> Outcome<Wire> {
        let settings = self.settings;
        let mut parameters = vec![
            ("user", settings.user.as_str()),
            ("database", &settings.database),
            ("client_encoding", "UTF8"),
            ("application_name", settings.get("application_name").unwrap_or("reachout")),
        ];
        parameters.extend(settings.get("options").map(|options| ("options", options)));
        parameters.extend((purpose == Purpose::Replication).then_some(("replication", "database")));
        self.wire.send(|out| frontend::startup_message(parameters, out))?;
        let (mut method, data) = self.request()?;
        if method != SASL && settings.get("channel_binding") == Some("require") {
            return Err(unbound());
        }
        if method != OK {
            self.answer(method, &data)?;
            method = self.request()?.0;
        }
        if method != OK {
            return Err(Fault::garbled("the end of the login"));
        }
        while self.wire.next(Some(settings.timeout))?.0 != b'Z' {}
        Ok(self.wire)
    }

    fn answer(&mut self, method: u32, data: &[u8]) -> Outcome<()> {
        let password = || password::find(self.settings);
        let answer = match (method, data.first_chunk()) {
            (SASL, _) => return self.scram(data, &password()?),
            (CLEARTEXT, _) => password()?,
            (MD5, Some(salt)) => md5_hash(self.settings.user.as_bytes(), password()?.as_bytes(), *salt),
            _ => {
                return Err(Fault::refused(
                    "the server asks for a kind of login that isn't built; use scram-sha-256",
                ));
            }
        };
        self.wire.send(|out| frontend::password_message(answer.as_bytes(), out))
    }

    /// The server must prove that it knows the password too.
    fn scram(&mut self, mechanisms: &[u8], password: &str) -> Outcome<()> {
        let wish = self.settings.get("channel_binding").unwrap_or("prefer");
        let is_offered =
            mechanisms.split(|byte| *byte == 0).any(|name| name == SCRAM_SHA_256_PLUS.as_bytes());
        let shown = self
            .wire
            .tls
            .as_ref()
            .and_then(|tls| tls.peer_certificates()?.first())
            .filter(|_| wish != "disable");
        let (mechanism, binding) = match shown.and_then(|shown| certificate::end_point(shown)) {
            Some(hash) if is_offered => (SCRAM_SHA_256_PLUS, ChannelBinding::tls_server_end_point(hash)),
            _ if wish == "require" => return Err(unbound()),
            Some(_) => (SCRAM_SHA_256, ChannelBinding::unrequested()),
            None => (SCRAM_SHA_256, ChannelBinding::unsupported()),
        };
        let mut scram = ScramSha256::new(password.as_bytes(), binding);
        let failed = |cause| Fault::refused(format!("SCRAM failed: {cause}"));
        self.wire.send(|out| frontend::sasl_initial_response(mechanism, scram.message(), out))?;
        scram.update(&self.expect(SASL_CONTINUE)?).map_err(failed)?;
        self.wire.send(|out| frontend::sasl_response(scram.message(), out))?;
        scram.finish(&self.expect(SASL_FINAL)?).map_err(failed)
    }

    fn expect(&mut self, wanted: u32) -> Outcome<Vec<u8>> {
        let (step, data) = self.request()?;
        if step == wanted { Ok(data) } else { Err(Fault::garbled("a step of SCRAM")) }
    }

    fn request(&mut self) -> Outcome<(u32, Vec<u8>)> {
        let (kind, body) = self.wire.next(Some(self.settings.timeout))?;
        let request = body.split_first_chunk().filter(|_| kind == b'R');
        request
            .map(|(code, data)| (u32::from_be_bytes(*code), data.into()))
            .ok_or_else(|| Fault::garbled("the login"))
    }
}

fn unbound() -> Fault {
    Fault::refused("channel_binding=require needs both TLS and SCRAM, and this connection lacks one")
}
