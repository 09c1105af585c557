//! `reachout backup`.

use super::link::{Complaint, ServerArgs};
use crate::cli::print;
use crate::server::backup_piece;
use crate::store::{Draft, Survey, UNSYNCED};
use crate::{Error, Result};
use clap::{Args, ValueHint};
use std::io::Write;
use std::path::PathBuf;

/// Copy all that a running server keeps into one file, for `restore`
#[derive(Args)]
#[command(after_help = "\
The file appears, or replaces an older backup, only once it is whole and has been checked.

Example:
  reachout backup 127.0.0.1:7070 roads.backup")]
pub(in crate::cli) struct Backup {
    #[command(flatten)]
    server: ServerArgs,
    /// The file to write
    #[arg(value_hint = ValueHint::FilePath)]
    file: PathBuf,
}

impl Backup {
    pub fn run(self) -> Result<()> {
        let mut dialler = self.server.dialler()?;
        let mut link = dialler.connect()?;
        let (draft, mut file) = Draft::backup(&self.file)?;
        let unwritten = |cause| Error::Io(format!("can't write {}", self.file.display()), cause);
        link.write("backup\n").map_err(|cause| dialler.failed(cause))?;
        let (mut line, mut unsynced) = (Vec::new(), 0);
        loop {
            link.read_line(&mut line).map_err(|cause| dialler.failed(cause))?;
            match backup_piece(&line) {
                Some(piece) if piece.is_empty() => break,
                Some(piece) => {
                    file.write_all(&piece).map_err(unwritten)?;
                    unsynced += piece.len() as u64;
                    // The server's log may be on the same disk.
                    if unsynced >= UNSYNCED {
                        file.sync_data().map(|()| unsynced = 0).map_err(unwritten)?;
                    }
                }
                None => {
                    let cause =
                        Complaint::parse(&line).map_or("it sent something else".into(), |it| it.error);
                    return Err(Error::Input(format!("the server made no backup: {cause}")));
                }
            }
        }
        file.sync_all().map_err(unwritten)?;
        let Survey { span: [from, tx], bytes, damage, .. } = Survey::of(draft.passing_path())?;
        damage.map_or(Ok(()), Err)?;
        draft.publish()?;
        let name = serde_json::json!(self.file.to_string_lossy());
        print(format!("{{\"backup\":{name},\"from\":{from},\"tx\":{tx},\"bytes\":{bytes}}}\n"))
    }
}
