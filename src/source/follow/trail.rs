//! The rotated files beside a log, and which of them are still to be read.
//!
//! They are in the order of their last change, since some tools number them up and others down. The *floor* is the
//! last one that is done with.

use super::system;
use flate2::read::MultiGzDecoder;
use serde::{Deserialize, Serialize};
use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind, Seek};
use std::path::{Path, PathBuf};
use std::time::{SystemTime, UNIX_EPOCH};

/// How the names of compressed files end. Only the first kind can be read.
const PACKED: [&str; 5] = [".gz", ".zst", ".xz", ".bz2", ".zip"];

pub(super) struct Trail {
    path: PathBuf,
    floor: Floor,
    /// The name that a generation was seen to get, without its digits.
    pattern: Option<String>,
    /// The last generation's file, with the bytes that were read of it.
    last: Option<(Piece, u64)>,
}

/// Tells a file from all others, though its number may be used again. The time is 0 where none is kept.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Identity {
    born: u64,
    inode: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Stamp {
    changed: u64,
    file: Identity,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Floor {
    stamp: Stamp,
    /// Of its content, by which it is known once it is gzipped.
    crc: Option<u32>,
}

/// A file that was seen in the folder.
#[derive(Clone, PartialEq)]
pub(super) struct Listed {
    path: PathBuf,
    stamp: Stamp,
    is_empty: bool,
    /// Whether it has the log's own name.
    is_live: bool,
}

/// An open file that holds a generation. One that was gzipped has been unpacked.
pub(super) struct Piece {
    pub file: File,
    pub name: String,
    /// Whether no writer can have it open.
    pub is_copy: bool,
    listed: Listed,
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
        // The log's own name is looked at first, so a file that is renamed meanwhile is in the list.
        let (live, name) = (self.live()?, self.place().1);
        let rotated = self.later()?;
        let mut files = self.list(|other, inode| inode == own.inode || other.starts_with(stem(&name)))?;
        files.retain(|file| file.stamp.file == own || file.stamp > floor.stamp);
        files.extend(live);
        // A copy that the log still begins with is no generation, and one with an odd name may be a mere backup.
        let is_odd = |file: &Listed| !file.is_live && !rotated.contains(file);
        files
            .retain(|file| file.stamp.file == own || !is_odd(file) || !is_usual(&name, &name_of(&file.path)));
        files.sort_by_key(|file| (file.is_live || file.stamp.file != own, is_odd(file)));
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
        let is_packed = piece.listed.is_packed();
        let mut stamp = if is_packed { piece.listed.stamp } else { Stamp::of(&piece.file.metadata()?) };
        stamp.changed = stamp.changed.max(self.floor.stamp.changed);
        self.floor = Floor { stamp, crc: whole.filter(|_| !is_packed).map(|(_, crc)| crc) };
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
        let mut files = self.list(|other, _| self.is_rotated(&name, other))?;
        let is_floor_there = files.iter().any(|file| file.stamp.file == self.floor.stamp.file);
        files.retain(|file| !file.is_empty && self.is_above_floor(file));
        // Not every tool keeps the time when it compresses.
        if !is_floor_there
            && let Some(crc) = self.floor.crc
            && files.first().is_some_and(|first| first.packs(crc))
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
        let floor = self.floor.stamp;
        // Compressing makes a new file, and may keep the time.
        let is_later = if file.is_packed() { file.stamp.changed > floor.changed } else { file.stamp > floor };
        is_later && file.stamp.file != floor.file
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
            let which = |file: &Listed| (file.path.clone(), file.stamp.file);
            if earlier.iter().map(which).eq(files.iter().map(which)) {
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

impl Stamp {
    fn of(file: &Metadata) -> Self {
        let nanos = |time: io::Result<SystemTime>| {
            time.ok()
                .and_then(|time| time.duration_since(UNIX_EPOCH).ok())
                .map_or(0, |time| time.as_nanos() as u64)
        };
        Self {
            changed: nanos(file.modified()),
            file: Identity { born: nanos(file.created()), inode: system::number(file) },
        }
    }
}

impl Listed {
    fn new(path: PathBuf, file: &Metadata, is_live: bool) -> Self {
        Self { path, stamp: Stamp::of(file), is_empty: file.len() == 0, is_live }
    }

    /// `None` if the name has gone to another file since it was listed.
    pub fn open(self) -> io::Result<Option<Piece>> {
        let Some(mut file) = unless_gone(File::open(&self.path))? else { return Ok(None) };
        if Stamp::of(&file.metadata()?).file != self.stamp.file {
            return Ok(None);
        }
        let name = self.path.display().to_string();
        if self.is_packed() {
            let mut plain = tempfile::tempfile()?;
            io::copy(&mut MultiGzDecoder::new(file), &mut plain)
                .map_err(|cause| io::Error::other(format!("{name} can't be unpacked as gzip: {cause}")))?;
            plain.rewind()?;
            file = plain;
        }
        Ok(Some(Piece { file, name, is_copy: self.is_packed(), listed: self }))
    }

    fn is_packed(&self) -> bool {
        let name = name_of(&self.path);
        !self.is_live && unpacked(&name) != name
    }

    /// Whether it is a gzip of bytes with this checksum, which is the first half of its trailer (RFC 1952).
    fn packs(&self, crc: u32) -> bool {
        let trailer = |file: File| read_at(&file, file.metadata()?.len().saturating_sub(8), 4);
        self.is_packed()
            && File::open(&self.path).and_then(trailer).is_ok_and(|bytes| bytes == crc.to_le_bytes())
    }

    /// Whether it is a copy of a log that has not been truncated yet.
    fn is_start_of(&self, live: &Self) -> io::Result<bool> {
        const COMPARED: u64 = 4096;
        let was_the_log = live.stamp.file.born != 0 && self.stamp.file.born <= live.stamp.file.born;
        if was_the_log || self.is_packed() {
            return Ok(false);
        }
        let (Some(copy), Some(live)) = (self.clone().open()?, live.clone().open()?) else { return Ok(false) };
        let length = copy.file.metadata()?.len();
        let (count, last) = (length.min(COMPARED) as usize, length.saturating_sub(COMPARED));
        let is_alike =
            |at| Ok::<_, io::Error>(read_at(&copy.file, at, count)? == read_at(&live.file, at, count)?);
        Ok(is_alike(0)? && is_alike(last)?)
    }
}

impl Piece {
    /// Whether it had the log's own name when it was opened.
    pub fn is_live(&self) -> bool {
        self.listed.is_live
    }

    pub fn identity(&self) -> Identity {
        self.listed.stamp.file
    }
}

/// Up to `count` bytes, which are fewer only at the end of the file.
pub(super) fn read_at(file: &File, offset: u64, count: usize) -> io::Result<Vec<u8>> {
    let mut bytes = vec![0; count];
    loop {
        // One call, since the file may be truncated and written again between two.
        match system::read_at(file, &mut bytes, offset) {
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            length => {
                bytes.truncate(length?);
                return Ok(bytes);
            }
        }
    }
}

fn unless_gone<T>(outcome: io::Result<T>) -> io::Result<Option<T>> {
    match outcome {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        outcome => outcome.map(Some),
    }
}

fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into()
}

fn stem(name: &str) -> &str {
    name.rsplit_once('.').map_or(name, |(stem, _)| stem)
}

fn unpacked(name: &str) -> &str {
    PACKED.iter().find_map(|ending| name.strip_suffix(ending)).unwrap_or(name)
}

/// Such as `app.log.1`, `app.log-20260301.gz` or `app.log.old`. A name like `app-2.log` may be another log's, so it
/// counts only once this log has been seen to get one like it.
fn is_usual(name: &str, other: &str) -> bool {
    let Some(suffix) = unpacked(other).strip_prefix(name) else { return false };
    let digits = suffix.bytes().filter(u8::is_ascii_digit).count();
    let is_number = suffix.chars().all(|sign| sign.is_ascii_digit() || ".-_:TZ".contains(sign));
    let (is_count, is_date) =
        (suffix.starts_with('.') && digits > 0, suffix.starts_with(['-', '_']) && digits >= 6);
    suffix == ".old" || (is_number && (is_count || is_date))
}

/// A text with a `0` for each run of digits.
fn without_digits(text: &str) -> String {
    let mut signs: Vec<_> = text.chars().map(|sign| if sign.is_ascii_digit() { '0' } else { sign }).collect();
    signs.dedup_by(|a, b| (*a, *b) == ('0', '0'));
    signs.into_iter().collect()
}
