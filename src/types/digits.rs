//! Writes whole numbers in decimal, for results and answers.
//!
//! The digits are made in a register, eight at a time, and stored at once. Copying them from a buffer would have to
//! wait for that buffer's small stores, and so for every cache miss of the work before: a twentieth of a server's time.

const GROUP: u64 = 100_000_000;
const ZEROS: u64 = u64::from_le_bytes([b'0'; 8]);

/// Appends a number's digits.
#[inline]
pub(crate) fn write_digits(out: &mut Vec<u8>, number: u64) {
    if number < GROUP { write_first(out, number) } else { write_groups(out, number) }
}

/// The same, after a minus sign if need be.
#[inline]
pub(crate) fn write_signed(out: &mut Vec<u8>, number: i64) {
    if number < 0 {
        out.push(b'-');
    }
    write_digits(out, number.unsigned_abs());
}

fn write_groups(out: &mut Vec<u8>, number: u64) {
    write_digits(out, number / GROUP);
    out.extend_from_slice(&(digits(number % GROUP) | ZEROS).to_le_bytes());
}

/// A group without its leading zeros.
#[inline(always)]
fn write_first(out: &mut Vec<u8>, group: u64) {
    let digits = digits(group);
    let zeros = (digits.trailing_zeros() / 8).min(7);
    out.extend_from_slice(&((digits | ZEROS) >> (8 * zeros)).to_le_bytes());
    out.truncate(out.len() - zeros as usize);
}

/// A byte for each of a group's digits, the first one lowest. Each step divides all lanes at once, by multiplying.
#[inline(always)]
fn digits(group: u64) -> u64 {
    let fours = (group / 10_000) | (group % 10_000) << 32;
    let high = ((fours * 10_486) >> 20) & 0x7F_0000_007F;
    let twos = high | (fours - high * 100) << 16;
    let high = ((twos * 103) >> 10) & 0x000F_000F_000F_000F;
    high | (twos - high * 10) << 8
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_written_as_the_standard_library_writes_them() {
        let mut random = fastrand::Rng::with_seed(1);
        let edges =
            (0..20).flat_map(|power| [10u64.pow(power) - 1, 10u64.pow(power)]).chain([u64::MAX, 1 << 63]);
        let lanes = (0..10_000).flat_map(|four| [four, four * 10_000 + 9_999]);
        for number in edges.chain(lanes).chain((0..10_000).map(|_| random.u64(..) >> random.u32(..64))) {
            let mut out = b"x".to_vec();
            write_digits(&mut out, number);
            write_signed(&mut out, number as i64);
            assert_eq!(out, format!("x{number}{}", number as i64).as_bytes());
        }
    }
}
