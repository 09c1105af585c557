//! Opens a file, and finds by its first bytes what it holds: text, a table in a binary format, or an archive of those.

#[cfg(any(feature = "archives", feature = "parquet"))]
pub(super) mod contained;
mod expansion;
#[cfg(feature = "archives")]
mod zip;

#[cfg(feature = "xlsx")]
pub(super) use expansion::check as check_expansion;

use expansion::Limited;
use flate2::read::MultiGzDecoder;
use std::fs::File;
use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// How many archives may be inside each other.
const MOST_LAYERS: usize = 4;
/// Formats that are known by their first bytes, and not read.
const OTHERS: [(&[u8], &str); 8] = [
    (b"\xd0\xcf\x11\xe0", "an old Excel file, or a workbook with a password; save it as a plain xlsx"),
    (b"\xfd7zXZ", "an xz archive; unpack it, or pipe it through xzcat"),
    (b"7z\xbc\xaf", "a 7z archive; unpack it"),
    (b"Rar!\x1a", "a RAR archive; unpack it"),
    (b"\x04\x22\x4d\x18", "an lz4 archive; unpack it, or pipe it through lz4cat"),
    (b"ARROW1\0", "an Arrow file; save it as Parquet"),
    (b"Obj\x01", "an Avro file; save it as Parquet"),
    (b"SQLite format 3\0", "a database of SQLite; save a table of it as CSV"),
];

pub(super) type Bytes = Box<dyn Read + Send>;
/// Counts the file's own bytes that have been read.
pub(super) type Position = Arc<AtomicU64>;

pub(super) enum Content {
    /// Its first bytes, and the rest.
    Text(Vec<u8>, Bytes),
    Table(Binary),
}

/// A table that is no text.
pub(super) enum Binary {
    #[cfg(feature = "parquet")]
    Parquet(File),
    /// With the sheet that was asked for.
    #[cfg(feature = "xlsx")]
    Workbook(File, Option<String>),
}

/// How bytes can be had in any order.
pub(super) enum Access {
    File(File),
    /// They must be copied to a temporary file.
    Pipe,
    /// They can't, since they may never end.
    Growing,
}

/// Counts what is read through it.
struct Counted<R>(R, Position);

/// Takes `FILE#PART` apart, unless a file has that very name. A part is a workbook's sheet, or a file in a zip.
pub(crate) fn split_part(path: &Path) -> (&Path, Option<&str>) {
    let whole = path.to_str().filter(|_| !path.exists()).unwrap_or_default();
    let mut splits =
        whole.rmatch_indices('#').map(|(at, _)| (Path::new(&whole[..at]), Some(&whole[at + 1..])));
    splits.find(|(file, _)| file.is_file() || *file == "-").unwrap_or((path, None))
}

/// Undoes all archives.
#[cfg_attr(not(feature = "archives"), allow(unused_mut))]
pub(super) fn unpack(
    source: Bytes,
    mut access: Access,
    mut part: Option<&str>,
    position: &Position,
) -> io::Result<Content> {
    let mut source: Bytes = Box::new(Counted(source, position.clone()));
    for _ in 0..=MOST_LAYERS {
        let (head, rest) = peek(source)?;
        let (whole, is_still) =
            (|rest| Cursor::new(head.clone()).chain(rest), !matches!(access, Access::Growing));
        let inner: Bytes = match head[..] {
            [0x1f, 0x8b, ..] => Box::new(MultiGzDecoder::new(whole(rest))),
            // A frame, or one that is to be skipped.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => cfg_select! {
                feature = "archives" => Box::new(zstd::Decoder::new(whole(rest))?),
                _ => return Err(left_out("archives")),
            },
            [b'B', b'Z', b'h', b'1'..=b'9', b'1', b'A', b'Y', b'&', ..] | [b'B', b'Z', b'h', _, 0x17, ..] => {
                cfg_select! {
                    feature = "archives" => Box::new(bzip2::read::MultiBzDecoder::new(whole(rest))),
                    _ => return Err(left_out("archives")),
                }
            }
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] if is_still => cfg_select! {
                feature = "archives" => match zip::open(access.file(whole(rest))?, part.take(), position)? {
                    Content::Text(_, member) => member,
                    table => return Ok(table),
                },
                _ => return Err(left_out("archives")),
            },
            _ if let Some(part) = part => {
                return Err(refusal(format!("it is no workbook and no zip, so it has no part {part:?}")));
            }
            // A text may start with these letters too, but not with a control character after them.
            [b'P', b'A', b'R', b'1' | b'E', ..=8 | 0x0e..=0x1f, ..] if is_still => cfg_select! {
                feature = "parquet" => return Ok(Content::Table(Binary::Parquet(access.file(whole(rest))?))),
                _ => return Err(left_out("parquet")),
            },
            _ if head.get(257..262) == Some(b"ustar") && head.contains(&0) => {
                return Err(refusal("it is a tar archive; unpack it".into()));
            }
            _ if let Some((_, cure)) = OTHERS.iter().find(|(mark, _)| head.starts_with(mark)) => {
                return Err(refusal(format!("it is {cure}")));
            }
            _ => return Ok(Content::Text(head, rest)),
        };
        source = Box::new(Limited::new(inner, position));
        access = if is_still { Access::Pipe } else { Access::Growing };
    }
    Err(refusal(format!("it has more than {MOST_LAYERS} archives inside each other, which is the limit")))
}

impl Access {
    #[cfg(any(feature = "archives", feature = "parquet"))]
    fn file(self, mut bytes: impl Read) -> io::Result<File> {
        let mut file = match self {
            Self::File(file) => file,
            _ => {
                let mut copy = tempfile::tempfile()?;
                io::copy(&mut bytes, &mut copy).map(|_| copy)?
            }
        };
        file.rewind().map(|()| file)
    }
}

/// The first bytes, which are enough to hold any mark unless they are a whole line.
fn peek(mut source: Bytes) -> io::Result<(Vec<u8>, Bytes)> {
    let (mut head, mut length) = (vec![0; 4096], 0);
    let needed = |head: &[u8]| if head.starts_with(b"BZh") || head.starts_with(b"PAR") { 8 } else { 4 };
    while length < needed(&head[..length]) && !head[..length].contains(&b'\n') {
        match read_some(&mut source, &mut head[length..])? {
            // A terminal would wait again after its end of input.
            0 => return Ok((head[..length].to_vec(), Box::new(io::empty()))),
            more => length += more,
        }
    }
    head.truncate(length);
    Ok((head, source))
}

pub(super) fn read_some(source: &mut Bytes, buffer: &mut [u8]) -> io::Result<usize> {
    loop {
        match source.read(buffer) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            read => return read,
        }
    }
}

pub(super) fn refusal(cause: String) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, cause)
}

#[cfg(not(all(feature = "parquet", feature = "xlsx")))]
fn left_out(feature: &str) -> io::Error {
    refusal(format!("its format needs the feature `{feature}`, which this build leaves out"))
}

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.0.read(buffer)?;
        self.1.fetch_add(length as u64, Relaxed);
        Ok(length)
    }
}

impl<R: Seek> Seek for Counted<R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.0.seek(to)
    }
}
