//! libpq's `sslmode` in rustls's terms.

use super::settings::{Settings, SslMode};
use crate::postgres::fault::{Fault, Outcome};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{WebPkiSupportedAlgorithms, ring, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{ClientConfig, ClientConnection, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};
use sha2::{Digest, Sha224, Sha256, Sha384, Sha512};
use std::fmt::Display;
use std::path::Path;
use std::sync::Arc;

#[derive(Debug)]
struct Verifier {
    /// With none, any certificate will do.
    trusted: Vec<CertificateDer<'static>>,
    checks_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

pub(super) fn client(settings: &Settings) -> Outcome<ClientConnection> {
    let provider = Arc::new(ring::default_provider());
    let (checks_name, algorithms) =
        (settings.ssl == SslMode::VerifyFull, provider.signature_verification_algorithms);
    let verifier = Verifier { trusted: trusted(settings)?, checks_name, algorithms };
    let config = ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
    let config = config.map_err(unfit)?.dangerous().with_custom_certificate_verifier(Arc::new(verifier));
    let config = match settings.file("sslcert", ".postgresql/postgresql.crt") {
        None => config.with_no_client_auth(),
        Some(own) => {
            let key = settings
                .file("sslkey", ".postgresql/postgresql.key")
                .ok_or_else(|| unfit("sslcert needs sslkey"))?;
            // The parser's own error may quote the key.
            let unread =
                |_| unfit(format_args!("can't read {} as a key without a passphrase", key.display()));
            let key = PrivateKeyDer::from_pem_file(&key).map_err(unread)?;
            config.with_client_auth_cert(certificates(&own)?, key).map_err(unfit)?
        }
    };
    let name = ServerName::try_from(settings.host.clone()).map_err(unfit)?;
    ClientConnection::new(Arc::new(config), name).map_err(unfit)
}

/// As in libpq, a file of roots is used in any mode, if there is one.
fn trusted(settings: &Settings) -> Outcome<Vec<CertificateDer<'static>>> {
    let file =
        settings.file("sslrootcert", ".postgresql/root.crt").filter(|path| path != Path::new("system"));
    let trusted = match (&file, settings.ssl) {
        (Some(file), _) => certificates(file)?,
        (None, SslMode::VerifyFull) => rustls_native_certs::load_native_certs().certs,
        (None, _) => Vec::new(),
    };
    if trusted.is_empty() && (file.is_some() || settings.ssl >= SslMode::VerifyCa) {
        return Err(unfit("there is no certificate to trust; name a file of them with sslrootcert"));
    }
    Ok(trusted)
}

fn certificates(path: &Path) -> Outcome<Vec<CertificateDer<'static>>> {
    let all = CertificateDer::pem_file_iter(path).and_then(Iterator::collect);
    all.map_err(|cause| unfit(format_args!("can't read {}: {cause}", path.display())))
}

fn unfit(cause: impl Display) -> Fault {
    Fault::refused(format!("TLS: {cause}"))
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        own: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let parsed = ParsedCertificate::try_from(own)?;
        // One that signed itself may be trusted as it is.
        if !self.trusted.is_empty() && !self.trusted.contains(own) {
            let mut roots = RootCertStore::empty();
            roots.add_parsable_certificates(self.trusted.iter().cloned());
            verify_server_cert_signed_by_trust_anchor(&parsed, &roots, chain, now, self.algorithms.all)?;
        }
        if self.checks_name {
            verify_server_name(&parsed, name)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

/// What binds SCRAM to this connection (RFC 5929): the server's certificate, under the hash of its own signature.
pub(super) fn end_point(tls: &ClientConnection) -> Option<Vec<u8>> {
    const RSA: &[u8] = &[0x2a, 0x86, 0x48, 0x86, 0xf7, 0x0d, 1, 1];
    const ECDSA: &[u8] = &[0x2a, 0x86, 0x48, 0xce, 0x3d, 4, 3];
    let certificate = tls.peer_certificates()?.first()?;
    let (_, after_subject) = element(element(certificate)?.0)?;
    let (algorithm, _) = element(element(after_subject)?.0)?;
    Some(match algorithm.split_last()? {
        // SHA-256 also stands in for MD5 and SHA-1.
        (4 | 5 | 11, RSA) | (2, ECDSA) => Sha256::digest(certificate).to_vec(),
        (12, RSA) | (3, ECDSA) => Sha384::digest(certificate).to_vec(),
        (13, RSA) | (4, ECDSA) => Sha512::digest(certificate).to_vec(),
        (14, RSA) | (1, ECDSA) => Sha224::digest(certificate).to_vec(),
        _ => return None,
    })
}

/// The content of the first element in some DER, and what follows it.
fn element(der: &[u8]) -> Option<(&[u8], &[u8])> {
    match *der.get(1)? {
        length @ ..0x80 => der[2..].split_at_checked(length.into()),
        long => {
            let (length, rest) = der[2..].split_at_checked((long & 0x7f).into())?;
            rest.split_at_checked(length.iter().fold(0, |length, byte| length << 8 | usize::from(*byte)))
        }
    }
}
