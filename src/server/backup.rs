//! The answer to `backup`: the bytes of a backup, as lines.
//!
//! ```text
//! {"backup":"cmVhY2hvdXRiYWNr…"}     any number of pieces, in base64
//! {"backup":""}                      the end
//! ```
//!
//! The sequencer only opens the files, between two groups. They are read as fast as the client takes them.

use super::message::Message;
use super::{Hub, protocol};
use crate::Error;
use crate::store::Backup;
use base64::prelude::{BASE64_STANDARD, Engine as _};
use tokio::sync::oneshot;

const START: &str = r#"{"backup":""#;
const END: &str = "\"}\n";
/// The bytes in one line, and at least those that are read at one go.
const PIECE: usize = 48 << 10;
const LOT: usize = 4 * PIECE;

/// The lines that are yet to be sent. The last is the end or an error.
pub(super) struct Pieces(Option<Result<Backup, Error>>);

impl Pieces {
    /// `None` if the server is stopping.
    pub async fn ask(hub: &Hub) -> Option<Self> {
        let (reply, backup) = oneshot::channel();
        hub.sequencer.send(Message::Backup(reply)).ok()?;
        Some(Self(Some(backup.await.ok()?)))
    }

    /// Some more lines. `line` is the number of the one that asked.
    pub async fn next(&mut self, line: u64) -> Option<Vec<u8>> {
        let backup = self.0.take()?;
        let read = tokio::task::spawn_blocking(move || backup.and_then(read_lot)).await;
        match read.unwrap_or_else(|cause| Err(Error::Io("reading a backup".into(), cause.into()))) {
            Ok((rest, lines)) => {
                self.0 = rest.map(Ok);
                Some(lines.into_bytes())
            }
            Err(error) => Some(protocol::failure(&error, Some(line))),
        }
    }
}

/// Some lines, and the backup unless they end it.
fn read_lot(mut backup: Backup) -> Result<(Option<Backup>, String), Error> {
    let (mut bytes, mut lines, mut has_ended) = (Vec::new(), String::new(), false);
    while bytes.len() < LOT && !has_ended {
        let before = bytes.len();
        backup.read(&mut bytes)?;
        has_ended = bytes.len() == before;
    }
    for piece in bytes.chunks(PIECE).chain(has_ended.then_some(&[][..])) {
        lines += START;
        BASE64_STANDARD.encode_string(piece, &mut lines);
        lines += END;
    }
    Ok(((!has_ended).then_some(backup), lines))
}

/// The bytes that a line carries, if it is one of a backup. The last has none.
pub(crate) fn backup_piece(line: &[u8]) -> Option<Vec<u8>> {
    BASE64_STANDARD.decode(line.strip_prefix(START.as_bytes())?.strip_suffix(END.as_bytes())?).ok()
}
