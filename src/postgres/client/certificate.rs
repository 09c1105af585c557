//! The few things that libpq takes from a server's certificate and rustls doesn't give.

use sha2::{Digest, Sha224, Sha256, Sha384, Sha512};

/// Object ids, in DER. Those of signatures lack their last number.
const RSA: &[u8] = &[0x2a, 0x86, 0x48, 0x86, 0xf7, 0x0d, 1, 1];
const ECDSA: &[u8] = &[0x2a, 0x86, 0x48, 0xce, 0x3d, 4, 3];
const COMMON_NAME: &[u8] = &[0x55, 4, 3];
const OTHER_NAMES: &[u8] = &[0x55, 0x1d, 0x11];

/// The tags of the version, which version 1 lacks, and of the extensions.
const VERSION: u8 = 0xa0;
const EXTENSIONS: u8 = 0xa3;

/// What binds SCRAM to a connection (RFC 5929): the certificate, under the hash of its own signature.
pub(super) fn end_point(certificate: &[u8]) -> Option<Vec<u8>> {
    let algorithm = inside(inside(certificate).nth(1)?).next()?;
    Some(match content(algorithm).split_last()? {
        // SHA-256 also stands in for MD5 and SHA-1.
        (4 | 5 | 11, RSA) | (2, ECDSA) => Sha256::digest(certificate).to_vec(),
        (12, RSA) | (3, ECDSA) => Sha384::digest(certificate).to_vec(),
        (13, RSA) | (4, ECDSA) => Sha512::digest(certificate).to_vec(),
        (14, RSA) | (1, ECDSA) => Sha224::digest(certificate).to_vec(),
        _ => return None,
    })
}

pub(super) fn public_key(certificate: &[u8]) -> Option<&[u8]> {
    fields(certificate).nth(5)
}

/// Its subject's common name, unless it has alternative names, which go before that.
pub(super) fn only_name(certificate: &[u8]) -> Option<&[u8]> {
    let value = |pair, id| inside(pair).next().filter(|own| content(own) == id).and(inside(pair).last());
    let mut extensions =
        fields(certificate).filter(|field| field[0] == EXTENSIONS).flat_map(inside).flat_map(inside);
    if extensions.any(|extension| value(extension, OTHER_NAMES).is_some()) {
        return None;
    }
    inside(fields(certificate).nth(4)?)
        .flat_map(inside)
        .find_map(|pair| value(pair, COMMON_NAME))
        .map(content)
}

/// Its serial number, algorithm, issuer, validity, subject and key, and any that follow.
fn fields(certificate: &[u8]) -> impl Iterator<Item = &[u8]> {
    inside(certificate).take(1).flat_map(inside).filter(|field| field[0] != VERSION)
}

/// The elements within one of DER, each with its tag and length.
fn inside(element: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut rest = content(element);
    std::iter::from_fn(move || rest.split_off(..bounds(rest)?.end))
}

fn content(element: &[u8]) -> &[u8] {
    bounds(element).and_then(|bounds| element.get(bounds)).unwrap_or_default()
}

/// Of the first element's content.
fn bounds(der: &[u8]) -> Option<std::ops::Range<usize>> {
    let (start, length) = match usize::from(*der.get(1)?) {
        short @ ..0x80 => (2, short),
        long => {
            let digits = der.get(2..long - 0x80 + 2)?;
            (2 + digits.len(), digits.iter().fold(0, |length, byte| length << 8 | usize::from(*byte)))
        }
    };
    Some(start..start.checked_add(length)?)
}
