//! The net change of several transactions, worked out from their lines.
//!
//! A line is `{"tx":N`, then what names its row up to the last member's colon, then a value or a diff. Equal values
//! print alike, so a row that ends as it began is left out.

use foldhash::HashMap;
use memchr::memmem::Finder;
use std::sync::LazyLock;

/// Inside a string its quotes would be escaped, so it is first found where the key ends.
static VALUE: LazyLock<Finder> = LazyLock::new(|| Finder::new(b"],\"value\":"));

#[derive(Default)]
pub(super) struct Net {
    /// Each row's change, with the order in which it first came.
    rows: HashMap<Box<[u8]>, (usize, Row)>,
    bytes: usize,
}

enum Row {
    Value { first: Box<[u8]>, last: Vec<u8> },
    Diff(i64),
}

impl Net {
    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// About the memory that it takes.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Takes a line, and the line with the value that it replaced if it gives one.
    pub fn add(&mut self, line: &[u8], replaced: Option<&[u8]>) {
        let line = &line[memchr::memchr(b',', line).unwrap_or(0)..line.len() - b"}\n".len()];
        let name_end = match replaced {
            Some(_) => VALUE.find(line).map(|at| at + VALUE.needle().len()),
            None => memchr::memrchr(b':', line).map(|at| at + 1),
        };
        let (name, news) = line.split_at(name_end.expect("a change has a value or a diff"));
        let diff = || str::from_utf8(news).ok().and_then(|diff| diff.parse::<i64>().ok()).expect("a diff");
        match self.rows.get_mut(name) {
            Some((_, Row::Value { last, .. })) => news.clone_into(last),
            Some((_, Row::Diff(sum))) => *sum = sum.saturating_add(diff()),
            None => {
                let row = replaced.map_or_else(
                    || Row::Diff(diff()),
                    |first| Row::Value { first: first.trim_ascii_end().into(), last: news.into() },
                );
                self.bytes += line.len() + news.len() + 2 * size_of::<(Box<[u8]>, (usize, Row))>();
                self.rows.insert(name.into(), (self.rows.len(), row));
            }
        }
    }

    /// Appends the rows that have changed, as lines of one transaction. Those that went come first.
    pub fn print(self, tx: u64, out: &mut Vec<u8>) {
        let (start, mut digits) = (format!("{{\"tx\":{tx}"), itoa::Buffer::new());
        let mut rows: Vec<_> = self.rows.iter().collect();
        rows.sort_unstable_by_key(|(_, (order, row))| (!matches!(row, Row::Diff(..0)), *order));
        for (name, (_, row)) in rows {
            let news = match row {
                Row::Value { first, last } if **first != **last => &last[..],
                Row::Diff(sum) if *sum != 0 => digits.format(*sum).as_bytes(),
                _ => continue,
            };
            [start.as_bytes(), name, news, b"}\n"].iter().for_each(|part| out.extend_from_slice(part));
        }
    }
}
