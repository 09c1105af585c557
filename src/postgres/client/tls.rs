//! libpq's `sslmode` in rustls's terms.

use super::certificate::{only_name, public_key};
use super::settings::{Settings, SslMode};
use crate::postgres::fault::{Fault, Outcome};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{
    WebPkiSupportedAlgorithms, ring, verify_tls12_signature, verify_tls13_signature_with_raw_key,
};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{
    CertificateError, ClientConfig, ClientConnection, DigitallySignedStruct, Error, RootCertStore,
    SignatureScheme,
};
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
    #[expect(deprecated, reason = "ring has no post-quantum key exchange, but builds far sooner than aws-lc")]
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
        // One that signed itself may be trusted as it is.
        if !self.trusted.is_empty() && !self.trusted.contains(own) {
            let mut roots = RootCertStore::empty();
            roots.add_parsable_certificates(self.trusted.iter().cloned());
            verify_server_cert_signed_by_trust_anchor(
                &ParsedCertificate::try_from(own)?,
                &roots,
                chain,
                now,
                self.algorithms.all,
            )?;
        }
        if self.checks_name
            && only_name(own).is_none_or(|own| !own.eq_ignore_ascii_case(name.to_str().as_bytes()))
        {
            verify_server_name(&ParsedCertificate::try_from(own)?, name)?;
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
        // rustls reads no certificate of version 1, which `openssl x509` makes unless it is told otherwise.
        let key = public_key(certificate).ok_or(CertificateError::BadEncoding)?;
        verify_tls13_signature_with_raw_key(message, &key.into(), signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
