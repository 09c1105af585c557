//! Follows a log by its name, through rotation.
//!
//! A *generation* is what was written under the name between two rotations. It is first in the file of that name,
//! and later in a rotated file beside it: the same file renamed, a copy made before a truncation, or either one
//! gzipped. Generations are read in order, each once, from wherever they are by then.
//!
//! ```text
//! app.log.2.gz    app.log.1    app.log
//! └─ read ──────┘ └─ next      └─ after that
//!     the trail's floor
//! ```

mod files;
mod names;
mod system;
mod tail;
mod trail;

use super::Lines;
use crate::{Error, Result};
use encoding_rs::Encoding;
use files::{Identity, Listed, Piece};
use serde::{Deserialize, Serialize};
use std::io;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;
use tail::Tail;
use trail::{Floor, Trail};

/// The longest wait between two looks at a file.
const POLL: Duration = Duration::from_millis(20);

pub(crate) struct Follower {
    /// The generation that is being read moves it on when it ends.
    trail: Arc<Mutex<Trail>>,
    /// The file to go on with, after a restart.
    found: Option<Piece>,
}

/// Enough to find a generation again. It is stored, so its fields must stay as they are.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Generation {
    floor: Floor,
    file: Identity,
}

impl Follower {
    /// It starts with the file that has the name now, or else with the first to get it.
    pub fn new(path: &Path) -> Result<Self> {
        if path == "-" || path.metadata().is_ok_and(|file| !file.is_file()) {
            return Err(Error::Usage("--follow takes a regular file; a pipe is followed without it".into()));
        }
        let trail = Trail::new(path).map_err(|cause| unfollowed(path, cause))?;
        Ok(Self { trail: Arc::new(Mutex::new(trail)), found: None })
    }

    /// Goes back to a generation, which is in the first file that `begins_alike`. False if there is none.
    pub fn resume(
        &mut self,
        generation: Option<Generation>,
        encoding: Option<&'static Encoding>,
        mut begins_alike: impl FnMut(Lines) -> bool,
    ) -> Result<bool> {
        let mut trail = lock(&self.trail);
        let path = trail.path().to_owned();
        let failed = |cause| unfollowed(&path, cause);
        let mut list = || trail.rewind(generation.map(|it| (it.floor, it.file))).map_err(failed);
        let mut files = list()?;
        // A rotation meanwhile may hide the right file, so the search counts only if the files stood still.
        self.found = loop {
            let (mut found, mut has_moved) = (None, false);
            for file in files.iter().cloned() {
                let Some(piece) = file.open().map_err(failed)? else {
                    has_moved = true;
                    break;
                };
                let content = Box::new(piece.file.try_clone().map_err(failed)?);
                if begins_alike(Lines::new(&piece.name, content, encoding)?) {
                    found = Some(piece);
                    break;
                }
            }
            let earlier = std::mem::replace(&mut files, list()?);
            if !has_moved && Listed::are_same(&earlier, &files) {
                break found;
            }
        };
        let Some(piece) = &self.found else { return Ok(false) };
        if piece.is_live() && generation.is_some_and(|it| it.file != piece.identity()) {
            let name = &piece.name;
            tracing::warn!(
                "{name} was replaced, and the old file is gone with any lines that were added to it"
            );
        }
        trail.learn_name(piece).map_err(failed).map(|()| true)
    }

    /// The next generation, once there is one. The last must have been read to its end.
    ///
    /// `begun` hears of it first, since its lines can't be opened before it has a few bytes.
    pub fn next(
        &mut self,
        encoding: Option<&'static Encoding>,
        begun: impl FnOnce(Generation) -> Result<()>,
    ) -> Result<Lines> {
        let path = lock(&self.trail).path().to_owned();
        let failed = |cause| unfollowed(&path, cause);
        let mut piece = self.found.take();
        for attempt in 0.. {
            if piece.is_some() {
                break;
            }
            piece = lock(&self.trail).next().map_err(failed)?;
            if piece.is_none() {
                // A rotation leaves the name free for a moment.
                if attempt == 25 {
                    tracing::warn!("{} doesn't exist; waiting for it", path.display());
                }
                std::thread::sleep(POLL);
            }
        }
        let piece = piece.expect("the loop ends with one");
        begun(Generation { floor: lock(&self.trail).floor(), file: piece.identity() })?;
        let (name, file) = (piece.name.clone(), piece.file.try_clone().map_err(failed)?);
        let lines = Lines::new(&name, Box::new(Tail::new(piece, self.trail.clone())), encoding)?;
        Ok(lines.growing(Box::new(move |position| file.metadata().is_ok_and(|file| file.len() > position))))
    }
}

fn lock(trail: &Mutex<Trail>) -> MutexGuard<'_, Trail> {
    trail.lock().unwrap_or_else(PoisonError::into_inner)
}

fn unfollowed(path: &Path, cause: io::Error) -> Error {
    Error::Io(format!("following {}", path.display()), cause)
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::fs;

    #[test]
    fn a_place_is_found_though_the_log_rotates_while_it_is_read() -> Result<()> {
        let folder = tempfile::tempdir().unwrap();
        let (log, copy) = (folder.path().join("app.log"), folder.path().join("app.log.1"));
        // It is longer than a reader's buffer, so the truncation shows.
        let applied = "w(a) += 1\n".repeat(200_000);
        fs::write(&log, &applied).unwrap();
        let mut generation = None;
        Follower::new(&log)?.next(None, |begun| {
            generation = Some(begun);
            Ok(())
        })?;

        let (mut follower, mut looks) = (Follower::new(&log)?, 0);
        let is_found = follower.resume(generation, None, |lines| {
            looks += 1;
            if looks == 1 {
                fs::copy(&log, &copy).and_then(|_| fs::write(&log, "w(b) += 1\n")).unwrap();
            }
            lines.into_text(1 << 24).is_ok_and(|text| text.trim_end() == applied.trim_end())
        })?;
        assert!(
            is_found && looks == 2 && follower.found.is_some_and(|piece| piece.name.ends_with("app.log.1"))
        );
        Ok(())
    }
}
