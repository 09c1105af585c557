//! What a server remembers of producers, so that each numbered line is applied once.
//!
//! A number up to a producer's last was either applied or is among its rejections. Every change here goes into the
//! log's entries too, and so is durable exactly when the transaction around it is.

mod rejections;

use super::control::{Count, Standing};
use crate::store::{Entries, Notes, Producer};
use rejections::Rejections;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// At least this many producers are remembered: those that wrote last.
const PRODUCERS: usize = 100_000;
/// The kind of the notes that hold a place in a followed file, by producer.
const MARK: &str = "mark";
/// Of the bytes in a producer's record.
const VERSION: u8 = 1;

#[derive(Default)]
pub(super) struct Producers {
    known: foldhash::HashMap<Arc<str>, Known>,
    rejections: Rejections,
    /// Counts the writes, to tell which producers wrote last.
    clock: u64,
}

/// Who numbers a run of lines.
#[derive(Default)]
pub(super) struct Writer {
    pub name: Arc<str>,
    /// 0 unless the name was claimed.
    pub sender: u64,
    pub mark: String,
}

/// A line's place among its producer's.
#[derive(Clone)]
pub(super) struct Sequence {
    pub writer: Arc<Writer>,
    pub seq: u64,
    pub digest: Option<u64>,
}

/// What is to become of a numbered line.
pub(super) enum Verdict {
    New,
    /// With the producer's last transaction.
    Duplicate(u64),
    /// It came before and was not applied, and later lines were.
    Again(String),
    /// Another sender has the name now.
    Superseded,
}

/// Where a change is kept: beside the facts, and in the log.
pub(super) type Keep<'a> = (&'a mut Notes, &'a mut Entries);

struct Known {
    record: Producer,
    extra: Extra,
    written: u64,
}

/// The bytes of a producer's record, after their version. They are stored, so the fields must stay as they are.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
struct Extra {
    sender: u64,
    digest: Option<u64>,
    /// The last rejection that is forgotten, though its line wouldn't fail again by itself.
    doubtful: Option<u64>,
}

impl Producers {
    /// Takes a record from the log.
    pub fn note(&mut self, record: &Producer) {
        let extra = match &record.bytes[..] {
            [VERSION, bytes @ ..] => {
                bincode::serde::decode_from_slice(bytes, bincode::config::standard()).ok()
            }
            _ => None,
        };
        let known = self.entry(&record.name);
        known.record.clone_from(record);
        known.extra = extra.map(|(extra, _)| extra).unwrap_or_default();
    }

    /// Every record, in an order in which noting them gives the same again.
    pub fn records(&self) -> Vec<Producer> {
        let mut all: Vec<_> = self.known.values().collect();
        all.sort_unstable_by_key(|known| known.written);
        all.into_iter().map(|known| known.record.clone()).collect()
    }

    #[inline]
    pub fn judge(&self, Sequence { writer, seq, .. }: &Sequence, notes: &Notes) -> Verdict {
        let Some(Known { record, extra, .. }) = self.known.get(&writer.name) else { return Verdict::New };
        if writer.sender != 0 && writer.sender != extra.sender {
            Verdict::Superseded
        } else if *seq > record.seq || (record.seq, record.tx) == (0, 0) {
            Verdict::New
        } else if let Some(cause) = Rejections::cause(&writer.name, *seq, notes) {
            Verdict::Again(cause)
        } else if extra.doubtful.is_some_and(|last| *seq <= last) {
            let cause = "this number came before, but so many lines were rejected that the server no longer knows \
                         whether it was among them; it is not applied now";
            Verdict::Again(cause.into())
        } else {
            Verdict::Duplicate(record.tx)
        }
    }

    /// Notes that a line is applied, as this transaction.
    #[inline]
    pub fn accept(&mut self, sequence: &Sequence, tx: u64, (notes, entries): Keep) {
        self.rejections.clear(&sequence.writer.name, sequence.seq, (notes, entries));
        self.move_to(sequence, Some(tx), (notes, entries));
    }

    /// Moves a producer on past lines that were no transactions. Its last one may have been before them.
    pub fn pass(&mut self, writer: &Arc<Writer>, Count { seq, digest }: Count, (notes, entries): Keep) {
        let Some(known) = self.known.get(&writer.name) else { return };
        let is_news = known.record.seq < seq
            || (known.record.seq == seq && notes.get(MARK, &writer.name) != Some(writer.mark.as_bytes()));
        if is_news && known.extra.sender == writer.sender {
            self.move_to(
                &Sequence { writer: writer.clone(), seq, digest: Some(digest) },
                None,
                (notes, entries),
            );
        }
    }

    /// Notes that a new line is rejected. One that `is_malformed` would be so again by itself.
    pub fn reject(&mut self, sequence: &Sequence, cause: &str, is_malformed: bool, (notes, entries): Keep) {
        let forgotten =
            self.rejections.add((&sequence.writer.name, sequence.seq), cause, is_malformed, (notes, entries));
        if let Some((name, seq)) = forgotten
            && let Some(known) = self.known.get_mut(&*name)
        {
            known.extra.doubtful = known.extra.doubtful.max(Some(seq));
            known.store(entries);
        }
    }

    pub fn claim(&mut self, name: &Arc<str>, sender: u64, entries: &mut Entries) {
        let known = self.entry(name);
        known.extra.sender = sender;
        known.store(entries);
    }

    pub fn standing(&self, name: &str, notes: &Notes) -> Option<Standing> {
        let Known { record, extra: Extra { sender, digest, .. }, .. } = self.known.get(name)?;
        let mark = String::from_utf8_lossy(notes.get(MARK, name).unwrap_or_default()).into();
        Some(Standing { seq: record.seq, sender: *sender, digest: *digest, mark })
    }

    #[inline]
    fn move_to(
        &mut self,
        Sequence { writer, seq, digest }: &Sequence,
        tx: Option<u64>,
        (notes, entries): Keep,
    ) {
        // A mark is long, and the same for many lines. Empty slices aren't compared, since `memcmp` is slow on their
        // dangling pointers.
        if notes.get(MARK, &writer.name) != Some(writer.mark.as_bytes()).filter(|mark| !mark.is_empty()) {
            notes.set(MARK, &writer.name, writer.mark.as_bytes(), entries);
        }
        let known = self.entry(&writer.name);
        (known.record.seq, known.record.tx) = (*seq, tx.unwrap_or(known.record.tx));
        (known.extra.sender, known.extra.digest) = (writer.sender, *digest);
        known.store(entries);
    }

    /// A producer that is about to be written.
    #[inline]
    fn entry(&mut self, name: &Arc<str>) -> &mut Known {
        if self.known.len() >= 2 * PRODUCERS {
            let mut ages: Vec<_> =
                self.known.values().map(|known| std::cmp::Reverse(known.written)).collect();
            let oldest_kept = ages.select_nth_unstable(PRODUCERS).1.0;
            self.known.retain(|own, known| known.written >= oldest_kept || own == name);
        }
        let known = self.known.entry(name.clone()).or_insert_with(|| Known {
            record: Producer { name: name.clone(), seq: 0, tx: 0, bytes: Vec::new() },
            extra: Extra::default(),
            written: 0,
        });
        self.clock += 1;
        known.written = self.clock;
        known
    }
}

impl Known {
    #[inline]
    fn store(&mut self, entries: &mut Entries) {
        self.record.bytes.clear();
        if self.extra != Extra::default() {
            self.record.bytes.push(VERSION);
            bincode::serde::encode_into_std_write(
                self.extra,
                &mut self.record.bytes,
                bincode::config::standard(),
            )
            .expect("writing to memory can't fail");
        }
        entries.producer(&self.record);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn line(name: &str, seq: u64) -> Sequence {
        Sequence { writer: Arc::new(Writer { name: name.into(), ..Writer::default() }), seq, digest: None }
    }

    #[test]
    fn the_producers_that_wrote_last_are_remembered() {
        let (mut producers, notes, total) =
            (Producers::default(), Notes::default(), 2 * PRODUCERS as u64 + 1);
        for tx in 1..=total {
            producers.note(&Producer { name: tx.to_string().into(), seq: 5, tx, bytes: Vec::new() });
        }
        assert!(matches!(producers.judge(&line("1", 5), &notes), Verdict::New));
        for tx in total - PRODUCERS as u64..=total {
            let judge = |seq| producers.judge(&line(&tx.to_string(), seq), &notes);
            assert!(matches!((judge(5), judge(6)), (Verdict::Duplicate(last), Verdict::New) if last == tx));
        }
    }

    #[test]
    fn a_forgotten_rejection_never_passes_for_a_duplicate() {
        let (mut producers, mut notes, mut entries) =
            (Producers::default(), Notes::default(), Entries::default());
        let last = 2 * rejections::MOST as u64;
        for seq in 1..last {
            producers.accept(&line("p", 2 * seq), seq, (&mut notes, &mut entries));
            producers.reject(&line("p", 2 * seq + 1), "too costly", false, (&mut notes, &mut entries));
        }
        producers.accept(&line("p", 2 * last), last, (&mut notes, &mut entries));
        assert_eq!(notes.all("rejected").count(), rejections::MOST);
        let judge = |seq| producers.judge(&line("p", seq), &notes);
        assert!((1..last).all(|seq| matches!(judge(2 * seq + 1), Verdict::Again(_))));
        assert!(matches!(judge(2 * last - 2), Verdict::Duplicate(_)));
    }
}
