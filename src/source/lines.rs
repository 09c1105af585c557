//! A file or standard input as blocks of whole lines, unzipped and out of UTF-16.

use crate::error::{Quoted, bad_input};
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

/// How long a pipe may be silent and still count as ready, in milliseconds.
const LULL: i32 = 20;

type Bytes = Box<dyn Read + Send>;
/// Whether a read would end soon, after this many of the file's own bytes.
type Probe = Box<dyn Fn(u64) -> bool + Send>;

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
    is_ready: Probe,
    /// Whether a last line without its end is cut short.
    needs_line_end: bool,
}

impl Lines {
    /// Opens a file, or standard input for `-`.
    pub fn open(path: &Path) -> Result<Self> {
        Self::open_as(path, None)
    }

    pub fn open_as(path: &Path, encoding: Option<&'static Encoding>) -> Result<Self> {
        if path == "-" {
            let is_ready = probe(&io::stdin());
            return Ok(Self { is_ready, ..Self::new("<stdin>", Box::new(io::stdin()), encoding)? });
        }
        let file = File::open(path).map_err(|cause| unopened(path, cause))?;
        Ok(Self { is_ready: probe(&file), ..Self::new(&path.to_string_lossy(), Box::new(file), encoding)? })
    }

    /// For a file that is still written, in which a line counts once its end is there.
    pub(super) fn growing(self, is_ready: Probe) -> Self {
        Self { is_ready, needs_line_end: true, ..self }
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
            is_ready: Box::new(|_| true),
            needs_line_end: false,
        })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub(super) fn is_growing(&self) -> bool {
        self.needs_line_end
    }

    pub fn is_declared(&self) -> bool {
        self.is_declared
    }

    /// How many of the file's own bytes have been read.
    pub fn position(&self) -> u64 {
        self.position.load(Relaxed)
    }

    /// The next lines, with their ends. A line that is overlong or cut short gives [`Error::Input`], and reading
    /// may go on.
    pub fn next_block(&mut self) -> Result<Option<&[u8]>> {
        self.block(true)
    }

    /// The same, but unless it `may_wait`, the block is empty if the input pauses before a line ends.
    pub(super) fn block(&mut self, may_wait: bool) -> Result<Option<&[u8]>> {
        self.buffer.copy_within(self.start..self.end, 0);
        (self.start, self.end) = (0, self.end - self.start);
        loop {
            if !may_wait && !(self.is_ready)(self.position()) {
                return Ok(Some(&[]));
            }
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
                if self.needs_line_end && whole > 0 && !matches!(filled[whole - 1], b'\n' | b'\r') {
                    let text = String::from_utf8_lossy(filled);
                    return Err(bad_input!("the file was rotated before {} got its line end", Quoted(&text)));
                }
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

#[cfg(unix)]
fn probe(input: &impl std::os::fd::AsRawFd) -> Probe {
    let fd = input.as_raw_fd();
    Box::new(move |_| {
        let mut watched = libc::pollfd { fd, events: libc::POLLIN, revents: 0 };
        // SAFETY: the array has the one element that is stated.
        unsafe { libc::poll(&mut watched, 1, LULL) != 0 }
    })
}

#[cfg(not(unix))]
fn probe<T>(_: &T) -> Probe {
    Box::new(|_| false)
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
