//! Reads a file line by line through one small buffer.

use std::io::Read;

use crate::fail;

/// How many bytes past the end of a line may be read, so that the parser can take whole blocks.
pub const PADDING: usize = 64;

/// Calls `each` with the bytes from the start of a line on, and the length of that line.
pub fn for_each_line(mut file: impl Read, mut each: impl FnMut(&[u8], usize)) {
    let mut buffer = vec![0; (1 << 17) + PADDING];
    let mut filled = 0;
    loop {
        if filled + PADDING == buffer.len() {
            buffer.resize(2 * filled + PADDING, 0);
        }
        let room = buffer.len() - PADDING;
        match file.read(&mut buffer[filled..room]).unwrap_or_else(|error| fail(error)) {
            0 if filled == 0 => return,
            0 => {
                buffer[filled] = b'\n';
                filled += 1;
            }
            count => filled += count,
        }
        let mut start = 0;
        for end in memchr::memchr_iter(b'\n', &buffer[..filled]) {
            each(&buffer[start..], end - start);
            start = end + 1;
        }
        buffer.copy_within(start..filled, 0);
        filled -= start;
    }
}
