//! The rotated files beside a log, and which of them are still to be read.
//!
//! They are in the order of their last change, since some tools number them up and others down. The *floor* is the
//! last one that is done with.

use super::files::{Identity, Listed, Piece, Stamp, unless_gone};
use super::names::{is_usual, name_of, stem, unpacked, without_digits};
use super::system;
use serde::{Deserialize, Serialize};
use std::fs::{self, Metadata};
use std::io;
use std::path::{Path, PathBuf};

pub(super) struct Trail {
    path: PathBuf,
    floor: Floor,
    /// The name that a generation was seen to get, without its digits.
    pattern: Option<String>,
    /// The last generation's file, with the bytes that were read of it.
    last: Option<(Piece, u64)>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Floor {
    stamp: Stamp,
    /// Of its content and of those before it with the same time, by which they are known once they are gzipped.
    crcs: [Option<u32>; 4],
}

impl Trail {
    /// All that was rotated so far counts as done with.
    pub fn new(path: &Path) -> io::Result<Self> {
        let mut trail = Self { path: path.into(), floor: Floor::default(), pattern: None, last: None };
        let name = trail.place().1;
        trail.floor.stamp = trail
            .list(|other, _| is_usual(&name, other))?
            .last()
            .map_or_else(Stamp::default, |last| last.stamp);
        Ok(trail)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn floor(&self) -> Floor {
        self.floor
    }

    /// Goes back to the floor under a generation, and gives the files that may hold that one, the likeliest first.
    pub fn rewind(&mut self, generation: Option<(Floor, Identity)>) -> io::Result<Vec<Listed>> {
        let Some((floor, own)) = generation else { return Ok(self.live()?.into_iter().collect()) };
        self.floor = floor;
        let (live, name) = (self.live()?, self.place().1);
        let rotated = self.later()?;
        let mut files = self.list(|other, inode| inode == own.inode || other.starts_with(stem(&name)))?;
        files.retain(|file| file.stamp.file == own || self.is_above_floor(file));
        files.extend(live);
        // A copy that the log still begins with is no generation, and one with an odd name may be a mere backup.
        let is_odd =
            |file: &Listed| !file.is_live && rotated.iter().all(|other| other.stamp.file != file.stamp.file);
        files
            .retain(|file| file.stamp.file == own || !is_odd(file) || !is_usual(&name, &name_of(&file.path)));
        files.sort_by_key(|file| file.stamp.file != own && is_odd(file));
        Ok(files)
    }

    /// The first generation above the floor, if its file is there.
    pub fn next(&self) -> io::Result<Option<Piece>> {
        // The log is opened first: if it is rotated meanwhile, it is the same file under either name.
        let live = self.live()?.map(Listed::open).transpose()?.flatten();
        self.later()?.into_iter().next().map_or(Ok(live), Listed::open)
    }

    /// A generation that came and went while this piece, of which nothing was read, had the log's name.
    pub fn copy_of_unread(&self, piece: &Piece) -> io::Result<Option<Piece>> {
        while piece.listed.is_live
            && let Some(first) = self.later()?.into_iter().next()
            && first.stamp.file != piece.identity()
            && (self.is_live(piece)? || first.stamp < Stamp::of(&piece.file.metadata()?))
        {
            if let Some(copy) = first.open()? {
                return Ok(Some(copy));
            }
        }
        Ok(None)
    }

    /// The files above the floor that may be copies of this piece.
    pub fn kin(&self, piece: &Piece) -> io::Result<Vec<Listed>> {
        let name = self.place().1;
        let mut files = self.list(|other, _| other.starts_with(stem(&name)))?;
        files.retain(|file| self.is_above_floor(file) && file.stamp.file != piece.identity());
        files.sort_by_key(|file| !self.is_rotated(&name, &name_of(&file.path)));
        Ok(files)
    }

    /// Whether lines now go to a later generation than this piece's, or can no longer go to it.
    pub fn has_moved_on(&mut self, piece: &Piece) -> io::Result<bool> {
        let own = piece.identity();
        if self.is_live(piece)? {
            return Ok(false);
        }
        let renamed = self.list(|_, inode| inode == own.inode)?.pop();
        if let Some(renamed) = &renamed {
            self.learn(renamed)?;
        }
        Ok(piece.is_copy
            || system::is_deleted(&piece.file.metadata()?)
            || self.live()?.is_some_and(|live| !live.is_empty && live.stamp.file != own)
            || self.later()?.iter().any(|later| later.stamp.file != own))
    }

    /// Notes what a generation's file is called, since the next are likely to be called so too.
    pub fn learn_name(&mut self, piece: &Piece) -> io::Result<()> {
        if piece.listed.is_live { Ok(()) } else { self.learn(&piece.listed) }
    }

    fn learn(&mut self, file: &Listed) -> io::Result<()> {
        let (name, other) = (self.place().1, name_of(&file.path));
        if self.is_rotated(&name, &other) {
            return Ok(());
        }
        self.pattern = self.pattern_of(&other);
        // The older files with such names were rotated before this log was followed.
        let alike = self.list(|other, _| self.is_rotated(&name, other))?;
        if let Some(older) =
            alike.iter().rfind(|older| older.stamp < file.stamp && older.stamp.file != file.stamp.file)
        {
            self.floor.stamp = self.floor.stamp.max(older.stamp);
        }
        Ok(())
    }

    /// Makes this piece the floor. `whole` has its length and checksum, if it was read to its end.
    pub fn pass(&mut self, piece: &Piece, whole: Option<(u64, u32)>) -> io::Result<()> {
        let (stamp, crc) = match piece.listed.is_packed() {
            true => (piece.listed.stamp, piece.crc),
            false => (Stamp::of(&piece.file.metadata()?), whole.map(|(_, crc)| crc)),
        };
        let [a, b, c, _] = if stamp.changed > self.floor.stamp.changed { [None; 4] } else { self.floor.crcs };
        self.floor = Floor { stamp: stamp.max(self.floor.stamp), crcs: [crc, a, b, c] };
        self.watch_the_last()?;
        let copy = |(length, _)| {
            let (file, name, listed) = (piece.file.try_clone()?, piece.name.clone(), piece.listed.clone());
            Ok::<_, io::Error>((Piece { file, name, listed, ..*piece }, length))
        };
        self.last = whole.filter(|_| !piece.is_copy).map(copy).transpose()?;
        Ok(())
    }

    /// Tells of bytes that came to the last generation's file after it was left.
    pub fn watch_the_last(&mut self) -> io::Result<()> {
        let Some((piece, length)) = &mut self.last else { return Ok(()) };
        let now = piece.file.metadata()?;
        if now.len() > *length {
            tracing::error!(
                "{} bytes were written to the file that was {} after the next one was begun; they are not applied",
                now.len() - *length,
                piece.name
            );
            *length = now.len();
        }
        // An open file would keep its room on the disk.
        self.last.take_if(|_| system::is_deleted(&now));
        Ok(())
    }

    /// The rotated files above the floor, in order.
    fn later(&self) -> io::Result<Vec<Listed>> {
        let name = self.place().1;
        let list = || self.list(|other, _| self.is_rotated(&name, other));
        let mut files = list()?;
        loop {
            let later = self.above_floor(files.clone())?;
            // They were looked into by name, so that counts only if none has been renamed meanwhile.
            if Listed::are_same(&std::mem::replace(&mut files, list()?), &files) {
                return Ok(later);
            }
        }
    }

    fn above_floor(&self, mut files: Vec<Listed>) -> io::Result<Vec<Listed>> {
        let is_floor_there = files.iter().any(|file| file.stamp.file == self.floor.stamp.file);
        files.retain(|file| !file.is_empty && self.is_above_floor(file));
        // Not every tool keeps the time when it compresses.
        if !is_floor_there
            && self.floor.stamp.is_plain
            && self.floor.crcs[0].is_some()
            && files.first().is_some_and(|first| first.packed_crc() == self.floor.crcs[0])
        {
            files.remove(0);
        }
        if let (Some(last), Some(live)) = (files.last(), self.live()?)
            && last.is_start_of(&live)?
        {
            files.pop();
        }
        Ok(files)
    }

    fn is_above_floor(&self, file: &Listed) -> bool {
        let Floor { stamp: floor, crcs } = self.floor;
        // Compressing makes a new file, and may keep the time.
        if file.is_packed() && file.stamp.changed == floor.changed {
            return crcs[0].is_some() && file.packed_crc().is_none_or(|crc| !crcs.contains(&Some(crc)));
        }
        file.stamp > floor && file.stamp.file != floor.file
    }

    fn is_live(&self, piece: &Piece) -> io::Result<bool> {
        Ok(self.live()?.is_some_and(|live| live.stamp.file == piece.identity()))
    }

    fn is_rotated(&self, name: &str, other: &str) -> bool {
        is_usual(name, other) || (self.pattern.is_some() && self.pattern == self.pattern_of(other))
    }

    /// A rotated file's name without the digits that count generations.
    fn pattern_of(&self, other: &str) -> Option<String> {
        // A link may be pointed at one numbered file after another.
        let name = if self.path.is_symlink() { String::new() } else { name_of(&self.path) };
        unpacked(other).strip_prefix(stem(&name)).map(without_digits)
    }

    /// The folder and the name that the path leads to.
    fn place(&self) -> (PathBuf, String) {
        let path = self.path.canonicalize().unwrap_or_else(|_| Path::new(".").join(&self.path));
        (path.parent().unwrap_or(&path).into(), name_of(&path))
    }

    fn live(&self) -> io::Result<Option<Listed>> {
        Ok(unless_gone(self.path.metadata())?.map(|file| Listed::new(self.path.clone(), &file, true)))
    }

    /// The other files whose name and number are `wanted`, in order. A rotation renames one file after another,
    /// and a listing could miss one, so they are listed until they stand still.
    fn list(&self, wanted: impl Fn(&str, u64) -> bool) -> io::Result<Vec<Listed>> {
        let look = || -> io::Result<Vec<Listed>> {
            let ((folder, name), mut files) = (self.place(), Vec::new());
            for entry in fs::read_dir(folder)? {
                let entry = entry?;
                let other = entry.file_name().to_string_lossy().into_owned();
                if other != name
                    && wanted(&other, system::entry_number(&entry))
                    && let Some(file) = unless_gone(entry.metadata())?.filter(Metadata::is_file)
                {
                    files.push(Listed::new(entry.path(), &file, false));
                }
            }
            files.sort_by(|a, b| a.path.cmp(&b.path));
            Ok(files)
        };
        let mut files = look()?;
        loop {
            let earlier = std::mem::replace(&mut files, look()?);
            if Listed::are_same(&earlier, &files) {
                break;
            }
        }
        // While a file is being compressed, both forms are there.
        let plain: Vec<_> =
            files.iter().filter(|file| !file.is_packed()).map(|file| name_of(&file.path)).collect();
        files.retain(|file| {
            !file.is_packed() || !plain.iter().any(|plain| plain == unpacked(&name_of(&file.path)))
        });
        files.sort_by_key(|file| file.stamp);
        Ok(files)
    }
}
