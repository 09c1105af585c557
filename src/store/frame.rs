//! Checksummed records in a file.
//!
//! ```text
//! file    "reachout" kind:[u8;4] version:u32 crc:u32, then records
//! record  length:u32 payload-crc:u32 crc:u32 payload 0xFF
//! ```
//!
//! Integers are little-endian, and a `crc` is the CRC-32 of the header bytes before it. A writer syncs each
//! record before it begins the next, so a crash can tear only the last one.

use crate::{Error, Result};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

const MAGIC: &[u8; 8] = b"reachout";
pub(super) const VERSION: u32 = 2;
pub(super) const FILE_HEADER: usize = 20;
const RECORD_HEADER: usize = 12;
/// Never zero, so that a record's last sector can't be mistaken for one that was never written.
const END_MARK: u8 = 0xFF;
const SECTOR: u64 = 512;

/// What a file is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Log,
    Snapshot,
    Recording,
    Backup,
}

impl Kind {
    fn tag(self) -> &'static [u8; 4] {
        match self {
            Self::Log => b"log ",
            Self::Snapshot => b"snap",
            Self::Recording => b"rec ",
            Self::Backup => b"back",
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Log => "log",
            Self::Snapshot => "snapshot",
            Self::Recording => "recording",
            Self::Backup => "backup",
        }
    }

    /// Whether a file of this kind, of any version, can begin with these bytes.
    pub fn begins(self, bytes: &[u8]) -> bool {
        MAGIC.iter().chain(self.tag()).zip(bytes).all(|(own, other)| own == other)
    }

    /// The bytes that a file of this kind starts with.
    pub fn header(self) -> Vec<u8> {
        let mut header = [&MAGIC[..], self.tag(), &VERSION.to_le_bytes()].concat();
        header.extend(crc32fast::hash(&header).to_le_bytes());
        header
    }
}

/// Appends one record to `out`.
pub(super) fn write_record(payload: &[u8], out: &mut Vec<u8>) -> io::Result<()> {
    let length = u32::try_from(payload.len()).map_err(|_| io::Error::other("a record exceeds 4 GiB"))?;
    let start = out.len();
    out.extend(length.to_le_bytes());
    out.extend(crc32fast::hash(payload).to_le_bytes());
    out.extend(crc32fast::hash(&out[start..]).to_le_bytes());
    out.extend_from_slice(payload);
    out.push(END_MARK);
    Ok(())
}

/// Reads a file's whole records, and tells a torn tail from damage.
pub(super) struct Frames {
    path: PathBuf,
    input: Box<dyn Read + Send>,
    pub kind: Kind,
    pub version: u32,
    /// Where the record that was read last begins.
    start: u64,
    end: u64,
    torn: bool,
}

impl Frames {
    /// Checks the file's header. A backup will do for a recording. `path` names the input in errors.
    pub fn new(path: &Path, input: impl Read + Send + 'static, kind: Kind) -> Result<Self> {
        let (input, version) = (Box::new(input), VERSION);
        let mut frames = Self { path: path.into(), input, kind, version, start: 0, end: 0, torn: false };
        let mut header = Vec::new();
        frames.read(FILE_HEADER as u64, &mut header)?;
        if kind == Kind::Recording && header.get(8..12) == Some(Kind::Backup.tag()) {
            frames.kind = Kind::Backup;
        }
        let is_cut = header.len() < FILE_HEADER && frames.kind.begins(&header);
        let problem = if is_cut || (kind == Kind::Log && frames.is_blank(&header)?) {
            frames.torn = true;
            return Ok(frames);
        } else if !header.starts_with(MAGIC) || header.len() < FILE_HEADER {
            format!("is not a reachout {}, or is damaged at byte 0", kind.name())
        } else if crc32fast::hash(&header[..16]) != word(&header, 16) {
            return Err(frames.damaged("the file's header fails its checksum"));
        } else if !frames.kind.begins(&header) {
            format!("is a reachout file, but not a {}", kind.name())
        } else if (1..=VERSION).contains(&word(&header, 12)) {
            (frames.version, frames.end) = (word(&header, 12), FILE_HEADER as u64);
            return Ok(frames);
        } else {
            format!("has format version {}, and this release reads up to {VERSION}", word(&header, 12))
        };
        Err(Error::Stored(format!("{} {problem}", path.display())))
    }

    /// Whether the whole file is zeros, as when a crash kept its length and none of its bytes.
    fn is_blank(&mut self, header: &[u8]) -> Result<bool> {
        let mut block = header.to_vec();
        while !block.is_empty() && block.iter().all(|&byte| byte == 0) {
            block.clear();
            self.read(1 << 16, &mut block)?;
        }
        Ok(block.is_empty())
    }

    /// Puts the next record in `payload`. False at the end of the file or at a torn tail.
    pub fn next(&mut self, payload: &mut Vec<u8>) -> Result<bool> {
        payload.clear();
        if self.torn {
            return Ok(false);
        }
        self.start = self.end;
        self.read(RECORD_HEADER as u64, payload)?;
        if payload.len() < RECORD_HEADER {
            self.torn = !payload.is_empty();
        } else if let Some((length, checksum)) = record_header(payload) {
            payload.clear();
            self.read(length + 1, payload)?;
            if payload.len() as u64 > length {
                if is_whole(payload, checksum) {
                    payload.pop();
                    self.end += RECORD_HEADER as u64 + length + 1;
                    return Ok(true);
                }
                let unwritten = has_blank_sector(payload, self.start + RECORD_HEADER as u64);
                payload.clear();
                self.read(1, payload)?;
                if !unwritten || !payload.is_empty() {
                    return Err(self.damaged("a record fails its checksum"));
                }
            }
            self.torn = true;
        } else {
            self.read(u64::MAX, payload)?;
            if holds_a_record(payload) {
                return Err(self.damaged("a record's header fails its checksum"));
            }
            self.torn = true;
        }
        payload.clear();
        Ok(false)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Where the whole records read so far end.
    pub fn end(&self) -> u64 {
        self.end
    }

    /// Whether reading stopped at an unfinished record.
    pub fn is_torn(&self) -> bool {
        self.torn
    }

    /// An error that says where the present record is.
    pub fn damaged(&self, cause: &str) -> Error {
        Error::Stored(format!("{} is damaged at byte {}: {cause}", self.path.display(), self.start))
    }

    /// Appends up to `most` bytes. The buffer grows with what is there, not with what a header claims.
    fn read(&mut self, most: u64, out: &mut Vec<u8>) -> Result<()> {
        (&mut self.input).take(most).read_to_end(out).map_err(super::failed("read", &self.path))?;
        Ok(())
    }
}

fn word(bytes: &[u8], at: usize) -> u32 {
    u32::from_le_bytes([bytes[at], bytes[at + 1], bytes[at + 2], bytes[at + 3]])
}

/// The payload's length and checksum, if `bytes` start with a sound header.
fn record_header(bytes: &[u8]) -> Option<(u64, u32)> {
    (crc32fast::hash(&bytes[..8]) == word(bytes, 8)).then(|| (word(bytes, 0).into(), word(bytes, 4)))
}

fn is_whole(body: &[u8], checksum: u32) -> bool {
    matches!(body, [payload @ .., END_MARK] if crc32fast::hash(payload) == checksum)
}

/// A power cut leaves sectors that were never written as zeros. `offset` is the body's place in the file.
fn has_blank_sector(body: &[u8], offset: u64) -> bool {
    let lead = (offset.next_multiple_of(SECTOR) - offset) as usize;
    let blank = |sector: &[u8]| sector.iter().all(|&byte| byte == 0);
    body.get(lead..).is_some_and(|aligned| aligned.chunks(SECTOR as usize).any(blank))
}

/// Whether a tail that starts with a bad header shows a record that was once complete, and so may have been
/// acknowledged: a sound header further on, or a first record that its length or its checksum vouches for.
fn holds_a_record(tail: &[u8]) -> bool {
    let body = &tail[RECORD_HEADER..];
    let ends_as_stated = word(tail, 0) > 0 && body.get(word(tail, 0) as usize) == Some(&END_MARK);
    ends_as_stated
        || (body.len() > 1 && is_whole(body, word(tail, 4)))
        || tail.windows(RECORD_HEADER).any(|bytes| record_header(bytes).is_some())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A file, its payloads, and where each record ends.
    fn sample() -> (Vec<u8>, Vec<Vec<u8>>, Vec<usize>) {
        let payloads: Vec<Vec<u8>> =
            [1, 40, 7, 1100].map(|length| (0..length).map(|at| (at * 7 % 251) as u8).collect()).into();
        let mut file = Kind::Log.header();
        let mut ends = Vec::new();
        for payload in &payloads {
            write_record(payload, &mut file).unwrap();
            ends.push(file.len());
        }
        (file, payloads, ends)
    }

    fn read(file: &[u8]) -> Result<(Vec<Vec<u8>>, bool)> {
        let mut frames = Frames::new(Path::new("1.log"), io::Cursor::new(file.to_vec()), Kind::Log)?;
        let (mut payloads, mut payload) = (Vec::new(), Vec::new());
        while frames.next(&mut payload)? {
            payloads.push(payload.clone());
        }
        Ok((payloads, frames.is_torn()))
    }

    #[test]
    fn a_file_cut_at_any_byte_gives_exactly_its_whole_records() {
        let (file, payloads, ends) = sample();
        for cut in 0..=file.len() {
            let whole = ends.iter().filter(|&&end| end <= cut).count();
            let torn = cut != FILE_HEADER && !ends.contains(&cut);
            assert_eq!(read(&file[..cut]).unwrap(), (payloads[..whole].to_vec(), torn), "cut at {cut}");
        }
    }

    #[test]
    fn any_flipped_bit_is_damage_at_the_start_of_its_record() {
        let (file, _, ends) = sample();
        for bit in 0..file.len() * 8 {
            let mut flipped = file.clone();
            flipped[bit / 8] ^= 1 << (bit % 8);
            let start = [0, FILE_HEADER].iter().chain(&ends).rfind(|&&start| start <= bit / 8).unwrap();
            let message = read(&flipped).expect_err("a flipped bit").to_string();
            assert!(message.contains(&format!("damaged at byte {start}")), "bit {bit}: {message}");
        }
    }

    #[test]
    fn what_a_power_cut_leaves_is_a_torn_tail() {
        let (file, payloads, ends) = sample();
        for blank in [ends[2]..file.len(), ends[2]..512, 512..1024, 1024..file.len()] {
            let mut torn = file.clone();
            torn[blank].fill(0);
            assert_eq!(read(&torn).unwrap(), (payloads[..3].to_vec(), true));
        }
        for junk in [&[0; 4096][..], b"not a record, but what the disk held before"] {
            assert_eq!(read(&[&file, junk].concat()).unwrap(), (payloads.clone(), true));
        }
    }

    #[test]
    fn a_blank_sector_before_another_record_is_damage() {
        let (mut file, ..) = sample();
        write_record(b"later", &mut file).unwrap();
        file[512..1024].fill(0);
        assert!(read(&file).is_err());
    }

    #[test]
    fn a_later_version_is_refused_by_number() {
        let mut file = Kind::Log.header();
        file[12] = 3;
        let checksum = crc32fast::hash(&file[..16]);
        file[16..].copy_from_slice(&checksum.to_le_bytes());
        assert!(read(&file).unwrap_err().to_string().contains("format version 3"));
    }
}
