//! A file or standard input as blocks of whole lines, unzipped and out of UTF-16.

use crate::error::bad_input;
use crate::format::MAX_LINE;
use crate::{Error, Result};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;
use memchr::{memchr2, memrchr};
use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// The most that one read asks for.
const BLOCK: usize = 1 << 16;

type Bytes = Box<dyn Read + Send>;

/// It never waits for more input while it has a whole line, so it suits a live pipe.
pub(crate) struct Lines {
    name: String,
    source: Bytes,
    /// Whether the encoding was marked or given, and so needs no guess.
    is_declared: bool,
    position: Arc<AtomicU64>,
    buffer: Vec<u8>,
    /// The part of the buffer that has been read but not handed out.
    start: usize,
    end: usize,
    /// Whether the rest of an overlong line is still to come.
    is_skipping: bool,
}

impl Lines {
    /// Opens a file, or standard input for `-`.
    pub fn open(path: &Path) -> Result<Self> {
        Self::open_as(path, None)
    }

    pub fn open_as(path: &Path, encoding: Option<&'static Encoding>) -> Result<Self> {
        if path == "-" {
            return Self::new("<stdin>", Box::new(io::stdin()), encoding);
        }
        let file = File::open(path).map_err(|cause| unopened(path, cause))?;
        Self::new(&path.to_string_lossy(), Box::new(file), encoding)
    }

    /// A file's size, or `None` for a pipe. It fails if there is no such file.
    pub fn size(path: &Path) -> Result<Option<u64>> {
        if path == "-" {
            return Ok(None);
        }
        let file = path.metadata().map_err(|cause| unopened(path, cause))?;
        Ok(file.is_file().then_some(file.len()))
    }

    pub fn new(name: &str, source: Bytes, encoding: Option<&'static Encoding>) -> Result<Self> {
        let position = Arc::default();
        let counted = Box::new(Counted(source, Arc::clone(&position)));
        let (source, is_declared) = unwrap(counted, encoding).map_err(|cause| unread(name, cause))?;
        let buffer = vec![0; BLOCK];
        Ok(Self {
            name: name.into(),
            source,
            is_declared,
            position,
            buffer,
            start: 0,
            end: 0,
            is_skipping: false,
        })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn is_declared(&self) -> bool {
        self.is_declared
    }

    /// How many of the file's own bytes have been read.
    pub fn position(&self) -> u64 {
        self.position.load(Relaxed)
    }

    /// The next lines, with their ends. An overlong line gives [`Error::Input`], and reading may go on.
    pub fn next_block(&mut self) -> Result<Option<&[u8]>> {
        self.buffer.copy_within(self.start..self.end, 0);
        (self.start, self.end) = (0, self.end - self.start);
        loop {
            let old = self.end;
            self.buffer.resize(self.buffer.len().max(old + BLOCK), 0);
            let read = read_some(&mut self.source, &mut self.buffer[old..old + BLOCK]);
            self.end += read.map_err(|cause| unread(&self.name, cause))?;
            let filled = &self.buffer[..self.end];
            let whole = if self.end == old { Some(old) } else { last_line_end(filled, old) };
            let is_overlong = self.end > MAX_LINE && split_line(filled).0 > MAX_LINE;
            if !self.is_skipping && !is_overlong {
                let Some(whole) = whole else { continue };
                self.start = whole;
                return Ok((whole > 0).then_some(&self.buffer[..whole]));
            }
            // What follows the overlong line is put back, to be read as usual.
            let (length, next) = split_line(filled);
            let is_unfinished = length == next && self.end > old;
            if next < self.end {
                let rest = Cursor::new(filled[next..].to_vec());
                self.source =
                    Box::new(rest.chain(std::mem::replace(&mut self.source, Box::new(io::empty()))));
            }
            self.end = 0;
            if !std::mem::replace(&mut self.is_skipping, is_unfinished) {
                return Err(bad_input!("the line is longer than {} MiB, which is the limit", MAX_LINE >> 20));
            }
        }
    }

    /// All of a text file, with `\n` for its line ends.
    pub fn into_text(self, most_bytes: usize) -> Result<String> {
        let mut bytes = Vec::new();
        self.source
            .take(most_bytes as u64 + 1)
            .read_to_end(&mut bytes)
            .map_err(|cause| unread(&self.name, cause))?;
        if bytes.len() > most_bytes {
            return Err(bad_input!(
                "{} is larger than {} MiB, far past the limit",
                self.name,
                most_bytes >> 20
            ));
        }
        let text = String::from_utf8(bytes).map_err(|error| {
            let line =
                1 + memchr::memchr_iter(b'\n', &error.as_bytes()[..error.utf8_error().valid_up_to()]).count();
            bad_input!("{}:{line}: this is not UTF-8; save the file as UTF-8", self.name)
        })?;
        Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
    }
}

/// The length of the first line without its end, and with it. A line ends in LF, CRLF or CR.
#[inline]
pub(crate) fn split_line(bytes: &[u8]) -> (usize, usize) {
    match memchr2(b'\n', b'\r', bytes) {
        None => (bytes.len(), bytes.len()),
        Some(length) => (length, length + 1 + usize::from(bytes[length..].starts_with(b"\r\n"))),
    }
}

/// Where the last whole line ends, given that none ends before `from`. A final CR may be half of a CRLF.
fn last_line_end(bytes: &[u8], from: usize) -> Option<usize> {
    let from = from.saturating_sub(1);
    let end = memrchr(b'\n', &bytes[from..]).or_else(|| memrchr(b'\r', &bytes[from..bytes.len() - 1]))?;
    Some(from + end + 1)
}

/// Undoes gzip and any marked or given encoding, and tells whether there was such an encoding.
fn unwrap(source: Bytes, given: Option<&'static Encoding>) -> io::Result<(Bytes, bool)> {
    let (mut head, mut source) = peek(source)?;
    if head.starts_with(&[0x1f, 0x8b]) {
        (head, source) = peek(Box::new(MultiGzDecoder::new(Cursor::new(head).chain(source))))?;
    }
    let marked = Encoding::for_bom(&head);
    head.drain(..marked.map_or(0, |(_, length)| length));
    let encoding = marked.map(|(encoding, _)| encoding).or(given).or_else(|| unmarked_utf16(&head));
    let source = Cursor::new(head).chain(source);
    Ok(match encoding {
        Some(encoding) if encoding != UTF_8 => {
            (Box::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(source)), true)
        }
        _ => (Box::new(source), encoding.is_some()),
    })
}

/// The first bytes, which are enough to hold any mark unless they are a whole line.
fn peek(mut source: Bytes) -> io::Result<(Vec<u8>, Bytes)> {
    let (mut head, mut length) = (vec![0; 4096], 0);
    while length < 4 && !head[..length].contains(&b'\n') {
        match read_some(&mut source, &mut head[length..])? {
            // A terminal would wait again after its end of input.
            0 => return Ok((head[..length].to_vec(), Box::new(io::empty()))),
            more => length += more,
        }
    }
    head.truncate(length);
    Ok((head, source))
}

/// In UTF-16, every separator, digit and line end has a zero byte, always on the same side.
fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let zeros = |side| head.iter().skip(side).step_by(2).filter(|byte| **byte == 0).count();
    let (even, odd) = (zeros(0), zeros(1));
    (even.abs_diff(odd) * 16 > head.len()).then_some(if odd > even { UTF_16LE } else { UTF_16BE })
}

fn read_some(source: &mut Bytes, buffer: &mut [u8]) -> io::Result<usize> {
    loop {
        match source.read(buffer) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            read => return read,
        }
    }
}

fn unopened(path: &Path, cause: io::Error) -> Error {
    Error::Io(format!("opening {}", path.display()), cause)
}

fn unread(name: &str, cause: io::Error) -> Error {
    Error::Io(format!("reading {name}"), cause)
}

struct Counted(Bytes, Arc<AtomicU64>);

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.0.read(buffer)?;
        self.1.fetch_add(length as u64, Relaxed);
        Ok(length)
    }
}
