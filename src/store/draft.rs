//! Puts a recording or a backup where a user asked for it, without losing what was there.

use super::failed;
use super::frame::Kind;
use super::volume::{private, sync_folder};
use crate::{Error, Result};
use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

/// A file under a passing name. It gets its own once it is whole, and is removed otherwise.
pub(crate) struct Draft {
    path: PathBuf,
    kind: Kind,
    passing: PathBuf,
}

impl Draft {
    pub fn backup(path: &Path) -> Result<(Self, File)> {
        Self::create(path, Kind::Backup)
    }

    pub(super) fn create(path: &Path, kind: Kind) -> Result<(Self, File)> {
        holds(path, kind)?;
        let passing = path.with_added_extension(format!("{:08x}.tmp", super::random() as u32));
        let file = private().write(true).create_new(true).open(&passing).map_err(failed("create", path))?;
        Ok((Self { path: path.into(), kind, passing }, file))
    }

    pub fn passing_path(&self) -> &Path {
        &self.passing
    }

    /// The file must have been synced. A backup replaces an older one.
    pub fn publish(self) -> Result<()> {
        if self.kind == Kind::Recording {
            keep_recording(&self.path)?;
        }
        let folder =
            self.path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        fs::rename(&self.passing, &self.path)
            .and_then(|()| sync_folder(folder))
            .map_err(failed("write", &self.path))
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.passing);
    }
}

/// Moves a recording out of the way, to the first free name of `PATH.1`, `PATH.2`, …
pub(super) fn keep_recording(path: &Path) -> Result<()> {
    if holds(path, Kind::Recording)? {
        let mut names = (1u64..).map(|number| path.with_added_extension(number.to_string()));
        let kept = names.find(|name| name.symlink_metadata().is_err()).expect("the names don't run out");
        fs::rename(path, &kept).map_err(failed("rename", path))?;
        tracing::warn!("{} was a recording already, which is kept as {}", path.display(), kept.display());
    }
    Ok(())
}

/// Whether there is a file of this kind. Anything else there, but for an empty file, is an error.
fn holds(path: &Path, kind: Kind) -> Result<bool> {
    let mut start = Vec::new();
    if path.is_file() {
        File::open(path)
            .and_then(|file| file.take(12).read_to_end(&mut start))
            .map_err(failed("read", path))?;
    }
    if (path.exists() && !path.is_file()) || !kind.begins(&start) {
        return Err(Error::Usage(format!(
            "{} exists and is not a {}; name another file",
            path.display(),
            kind.name()
        )));
    }
    Ok(!start.is_empty())
}
