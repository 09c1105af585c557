mod flaky;

pub(crate) use flaky::Flaky;

use super::*;
use crate::engine::RowAction;
use crate::format::{Cell, FeedRows};
use crate::plan::catalog::SourceId;
use crate::{FactId, Key, Number, Pipeline, Result, Update, Value};
use flaky::{content, holding};
use std::sync::Arc;

/// A name and its bytes.
type File = (String, Vec<u8>);

const FOREVER: Retention = Retention { snapshot_after: u64::MAX / 2, retain: u64::MAX, age: None };

fn pipeline() -> Pipeline {
    Pipeline::compile("weight w(k: int): int  query total = sum k: w(k)").unwrap()
}

/// Transaction `tx` sets `w(tx)`, so the facts tell which transactions a history holds.
fn mark(tx: u64) -> Update {
    Update::set(FactId(0), [tx as i64], 1)
}

fn facts_at(tx: u64) -> Snapshot {
    of_facts((1..=tx).map(mark).collect())
}

fn of_facts(facts: Vec<Update>) -> Snapshot {
    Snapshot::new(move |out| facts.iter().try_for_each(|fact| out.add(|entries| entries.update(fact))))
}

fn commit(journal: &mut Journal, transactions: std::ops::RangeInclusive<u64>) -> Result<(), Failure> {
    let mut entries = Entries::default();
    for tx in transactions {
        entries.clock(tx - 1);
        entries.transaction(&[mark(tx)]);
    }
    journal.commit(&mut entries)
}

/// Starts as a server does, checks that the facts are those of all transactions, and gives the last number.
fn start(volume: Arc<dyn Volume>, retention: Retention) -> Result<(Journal, u64)> {
    let pipeline = pipeline();
    let Some(mut history) = Journal::stored(&*volume)? else {
        return Ok((Journal::create(volume, retention, &pipeline, facts_at(0))?, 0));
    };
    let (mut transaction, mut updates) = (Transaction::default(), Vec::new());
    while history.next(&pipeline, &mut transaction)? {
        updates.append(&mut transaction.updates);
    }
    assert_eq!(updates, (1..=transaction.tx).map(mark).collect::<Vec<_>>());
    Ok((Journal::resume(volume, retention, &pipeline, &history, transaction.tx)?, transaction.tx))
}

/// Two generations, and the length of the second log after each of its records.
fn sample() -> (Vec<File>, Vec<(usize, u64)>) {
    let volume = Arc::new(Memory::default());
    let (mut journal, _) = start(volume.clone(), FOREVER).unwrap();
    commit(&mut journal, 1..=2).unwrap();
    journal.snapshot(2, || facts_at(2)).unwrap();
    let mut ends = vec![(0, 2)];
    for group in [3..=3, 4..=7, 8..=9] {
        commit(&mut journal, group.clone()).unwrap();
        ends.push((content(&*volume, "00000002.log").len(), *group.end()));
    }
    drop(journal);
    (volume.list().unwrap().into_iter().map(|name| (name.clone(), content(&*volume, &name))).collect(), ends)
}

#[test]
fn a_log_cut_at_any_byte_opens_with_its_whole_records_and_goes_on() {
    let (files, ends) = sample();
    for (cut, has_snapshot) in (0..=ends[3].0).flat_map(|cut| [(cut, true), (cut, false)]) {
        let mut files = files.clone();
        files[2].1.truncate(cut);
        files.truncate(3 + usize::from(has_snapshot));
        let volume = holding(files);
        let (mut journal, tx) = start(volume.clone(), FOREVER).unwrap();
        assert_eq!(tx, ends.iter().rfind(|(end, _)| *end <= cut).unwrap().1, "cut at {cut}");
        commit(&mut journal, tx + 1..=tx + 1).unwrap();
        assert_eq!(start(volume, FOREVER).unwrap().1, tx + 1);
    }
}

#[test]
fn a_flipped_bit_in_any_file_stops_the_start_and_changes_nothing() {
    let (files, _) = sample();
    for (index, (name, bytes)) in files.iter().enumerate() {
        for bit in 0..bytes.len() * 8 {
            let mut files = files.clone();
            files[index].1[bit / 8] ^= 1 << (bit % 8);
            let volume = holding(files.clone());
            let message = start(volume.clone(), FOREVER).err().expect("damage").to_string();
            assert!(message.contains(name) && message.contains("at byte"), "bit {bit}: {message}");
            assert!(files.iter().all(|(name, bytes)| content(&*volume, name) == *bytes));
        }
    }
}

#[test]
fn a_cut_or_a_missing_file_anywhere_else_stops_the_start() {
    let (files, _) = sample();
    let refuses = |files: &[File]| start(holding(files.to_vec()), FOREVER).is_err();
    let [first_log, first_snapshot, log, snapshot] = files.clone().try_into().unwrap();
    for cut in 0..snapshot.1.len() {
        assert!(refuses(&[log.clone(), (snapshot.0.clone(), snapshot.1[..cut].to_vec())]), "cut at {cut}");
    }
    for cut in 0..first_log.1.len() {
        let first_log = (first_log.0.clone(), first_log.1[..cut].to_vec());
        assert!(refuses(&[first_log, first_snapshot.clone(), log.clone()]), "cut at {cut}");
    }
    assert!(
        refuses(&[first_snapshot, log.clone()])
            && refuses(&[first_log])
            && refuses(&[log])
            && refuses(&[snapshot])
    );
}

#[test]
fn whichever_steps_fail_a_power_cut_leaves_exactly_what_was_committed() {
    let retention = Retention { snapshot_after: 1, retain: 1, age: None };
    for length in [1, 2, 1000] {
        for first in 0.. {
            let volume = Flaky::default();
            volume.fail(first..first + length);
            // The last transaction that was committed, and whether the next one's fate is unknown.
            let (mut committed, mut is_unknown) = (0, false);
            if let Ok((mut journal, _)) = start(Arc::new(volume.clone()), retention) {
                for round in 0..6 {
                    match commit(&mut journal, committed + 1..=committed + 1) {
                        Ok(()) => committed += 1,
                        Err(Failure::Refused(_)) => {}
                        Err(Failure::Unknown(_)) => is_unknown = true,
                    }
                    let snapshot = (!is_unknown && round % 2 == 1)
                        .then(|| journal.snapshot(committed, || facts_at(committed)));
                    journal.finish_snapshot();
                    if is_unknown || matches!(snapshot, Some(Err(Failure::Unknown(_)))) {
                        break;
                    }
                }
            }
            let found = start(volume.after_power_cut(), retention).unwrap().1;
            assert!(
                found == committed || (is_unknown && found == committed + 1),
                "{length} steps from {first}"
            );
            assert!(length > 1 || !is_unknown, "one failure can be taken back");
            if !volume.has_failed() {
                assert_eq!(committed, 6);
                break;
            }
        }
    }
}

#[test]
fn old_generations_go_once_the_retained_log_is_long_enough() {
    let volume = Arc::new(Memory::default());
    let (mut journal, _) =
        start(volume.clone(), Retention { snapshot_after: 1, retain: 3000, age: None }).unwrap();
    for tx in (100..=2000).step_by(100) {
        commit(&mut journal, tx - 99..=tx).unwrap();
        journal.snapshot(tx, || facts_at(tx)).unwrap();
        journal.finish_snapshot();
    }
    let logs = volume.list().unwrap().into_iter().filter(|name| name.ends_with(".log"));
    let sizes: Vec<_> = logs.map(|name| content(&*volume, &name).len()).collect();
    assert!(sizes.iter().sum::<usize>() >= 3000 && sizes[1..].iter().sum::<usize>() < 3000, "{sizes:?}");
    assert_eq!(journal.history(1950).unwrap().first_tx(), 1900);
    assert_eq!(journal.history(0).unwrap().first_tx(), 2100 - 100 * sizes.len() as u64);
}

/// What a pipeline reads from a snapshot that another one wrote.
fn reread(writer: &Pipeline, snapshot: Snapshot, reader: &Pipeline) -> (Transaction, History) {
    let journal = Journal::create(Arc::new(Memory::default()), FOREVER, writer, snapshot).unwrap();
    let (mut history, mut transaction) = (journal.history(0).unwrap(), Transaction::default());
    assert!(history.next(reader, &mut transaction).unwrap());
    (transaction, history)
}

#[test]
fn every_kind_of_entry_comes_back_as_it_was() {
    let number = |text: &str| text.parse::<Number>().unwrap();
    let values = [
        Value::Int(number("-123456789012345678901234567890")),
        Value::Decimal(number("1e-40")),
        Value::Rational(number("-22/7")),
        Value::Float(5e-324),
        Value::Mod(6),
        Value::Bits(u64::MAX),
        "\0 ü\n".into(),
    ];
    let (fact, key) = (FactId(0), || [Key::Int(i64::MIN), "".into(), "Ely".into()]);
    let mut updates =
        vec![Update::insert(fact, key()), Update::delete(fact, key()), Update::add(fact, key(), 1)];
    updates.extend(values.map(|value| Update::set(fact, key(), value)));
    let mut rows = FeedRows::default();
    for (source, action) in [
        (0, RowAction::Insert(("x", Cell::Null))),
        (0, RowAction::Update(None, ("y", Cell::Unavailable))),
        (0, RowAction::Insert(("x", Cell::Text("1")))),
        (0, RowAction::Insert(("y", Cell::Null))),
        (1, RowAction::Insert(("y", Cell::Null))),
        (1, RowAction::Delete(Some(("y", Cell::Null)))),
        (1, RowAction::Truncate),
    ] {
        let action = action.map(|(column, cell)| {
            let fill = |rows: &mut FeedRows| {
                rows.field("id", &Cell::Text("7"));
                rows.field(column, cell);
                Ok::<_, ()>(())
            };
            rows.row(fill).unwrap()
        });
        rows.push(SourceId(source), action);
    }
    let pipeline = Pipeline::compile("weight a(k: int): int  relation b(k: int)").unwrap();
    let producer = Producer { name: "p".into(), seq: u64::MAX, tx: 3, bytes: vec![0, 255] };
    let content = (pipeline.clone(), updates.clone(), rows.clone(), producer.clone());
    let snapshot = Snapshot::new(move |out| {
        out.add(|entries| {
            content.1.iter().for_each(|update| entries.update(update));
            entries.rows(content.0.catalog(), &content.2);
            entries.producer(&content.3);
        })
    });
    let read = reread(&pipeline, snapshot, &pipeline).0;
    assert_eq!(read, Transaction { tx: 0, micros: read.micros, updates, rows, producers: vec![producer] });
}

#[test]
fn facts_follow_their_names_and_fit_only_wider_exact_types() {
    let read = |declarations: &str, updates: &[Update]| {
        let snapshot = of_facts(updates.to_vec());
        let reader = Pipeline::compile(&format!("{declarations} query q = 1")).unwrap();
        let (transaction, history) = reread(&pipeline(), snapshot, &reader);
        history.misfits(true).map(|()| transaction.updates).map_err(|error| error.to_string())
    };
    let widened = Update::set(FactId(1), [1], Value::Rational(Number::ONE));
    assert_eq!(read("relation first(k: int) weight w(other: int): rational", &[mark(1)]), Ok(vec![widened]));
    for misfit in
        ["weight w(k: text): int", "weight w(k: int): float", "relation w(k: int)", "weight w: int", ""]
    {
        assert!(read(misfit, &[mark(1)]).unwrap_err().contains("1 fact of `weight w(int): int`"), "{misfit}");
        assert_eq!(read(misfit, &[mark(1), Update::delete(FactId(0), [1])]), Ok(Vec::new()));
    }
}

#[test]
fn a_query_is_redefined_when_anything_that_it_uses_is() {
    let compile = |factor| {
        let text = format!("weight w: int  let a = {factor} * w  query b = a + 1  query c = w");
        Pipeline::compile(&text).unwrap()
    };
    let later = schema::Start::new(&compile(2)).continued(&compile(3), 17).continued(&compile(3), 40);
    assert_eq!((later.unchanged_since("b"), later.unchanged_since("c")), (18, 0));
}

#[test]
fn a_place_belongs_to_a_copy_only_up_to_where_they_part() {
    let volume = Arc::new(Memory::default());
    let (mut journal, _) = start(volume.clone(), FOREVER).unwrap();
    commit(&mut journal, 1..=2).unwrap();
    let copy =
        holding(volume.list().unwrap().into_iter().map(|name| (name.clone(), content(&*volume, &name))));
    commit(&mut journal, 3..=4).unwrap();
    let first = journal.term();
    let second = start(volume.clone(), FOREVER).unwrap().0.term();
    let (mut journal, _) = start(volume.clone(), FOREVER).unwrap();
    journal.snapshot(4, || facts_at(4)).unwrap();
    journal.finish_snapshot();
    let (original, mut copy) = (start(volume, FOREVER).unwrap().0, start(copy, FOREVER).unwrap().0);
    commit(&mut copy, 3..=5).unwrap();
    let places = [(first, 2), (first, 3), (first, 5), (second, 4), (journal.term(), 4), (copy.term(), 4)];
    assert_eq!(places.map(|(term, tx)| original.holds(term, tx)), [true, true, false, true, true, false]);
    assert_eq!(places.map(|(term, tx)| copy.holds(term, tx)), [true, false, false, false, false, true]);
}

#[test]
fn a_term_that_a_full_disk_kept_out_is_stored_before_the_next_transaction() {
    let volume = Flaky::default();
    drop(start(Arc::new(volume.clone()), FOREVER).unwrap());
    volume.fill(true);
    let (mut journal, _) = start(Arc::new(volume.clone()), FOREVER).unwrap();
    assert!(commit(&mut journal, 1..=1).is_err());
    volume.fill(false);
    commit(&mut journal, 1..=1).unwrap();
    assert!(start(volume.after_power_cut(), FOREVER).unwrap().0.holds(journal.term(), 1));
}

#[test]
fn notes_and_producers_between_transactions_come_back() {
    let volume = Arc::new(Memory::default());
    let (mut journal, _) = start(volume.clone(), FOREVER).unwrap();
    let (mut notes, mut entries) = (Notes::default(), Entries::default());
    let producer = Producer { name: "p".into(), seq: 7, tx: 1, bytes: vec![1] };
    notes.set("consumer", "gone", b"1", &mut entries);
    journal.commit(&mut entries).unwrap();
    commit(&mut journal, 1..=1).unwrap();
    notes.set("consumer", "gone", b"", &mut entries);
    notes.set("consumer", "kept", b"2", &mut entries);
    entries.producer(&producer);
    journal.commit(&mut entries).unwrap();
    for _ in 0..2 {
        let (mut history, mut producers) = (journal.history(1).unwrap(), Vec::new());
        let (mut tables, sources) = history
            .recover(&pipeline(), || false, &mut super::Tail::new(0), |it| producers.push(it.clone()))
            .unwrap();
        let notes = history.take_notes();
        assert_eq!(notes.all("consumer").collect::<Vec<_>>(), [("kept", &b"2"[..])]);
        assert_eq!((notes.get("consumer", "gone"), &producers[..]), (None, std::slice::from_ref(&producer)));
        journal.snapshot(1, || Snapshot::of(tables.scan(), &sources, producers, &notes)).unwrap();
        journal.finish_snapshot();
    }
}

#[test]
fn a_newest_log_of_zeros_is_an_unfinished_write_and_any_other_is_damage() {
    for length in [1, 20, 4096, 100_000] {
        let (mut files, _) = sample();
        files.push(("00000003.log".into(), vec![0; length]));
        let volume = holding(files.clone());
        commit(&mut start(volume.clone(), FOREVER).unwrap().0, 10..=10).unwrap();
        assert_eq!(start(volume, FOREVER).unwrap().1, 10);
        files[2].1.fill(0);
        assert!(start(holding(files.clone()), FOREVER).is_err());
        // It is the newest now, but its snapshot shows that it had begun.
        files.pop();
        assert!(start(holding(files), FOREVER).is_err());
    }
}

/// A recording with these entries after its start.
fn recording(start: &Start, add: impl FnOnce(&mut Entries)) -> Result<History> {
    let (mut bytes, mut entries) =
        (log::beginning(frame::Kind::Recording, start).unwrap(), Entries::default());
    add(&mut entries);
    entries.seal(entries.len(), &mut bytes).unwrap();
    History::recording(Path::new("r"), io::Cursor::new(bytes))
}

#[test]
fn an_unknown_property_is_refused_only_if_it_has_a_capital() {
    let read = |name: &str| {
        let mut start = Start::new(&pipeline());
        start.about.properties.insert(name.into(), "1/4".into());
        recording(&start, |entries| entries.transaction(&[]))?.next(&pipeline(), &mut Transaction::default())
    };
    assert!(read("part").unwrap());
    assert!(read("Part").unwrap_err().to_string().contains("\"Part\", which needs a later release"));
}

#[test]
fn a_tuple_adds_or_removes_its_copies() {
    let rows_after = |counts: &[i64]| {
        let mut history = recording(&Start::new(&pipeline()), |entries| {
            entries.transaction(&[]);
            entries.heading("w", &["k", "w"]);
            counts.iter().for_each(|&copies| entries.tuple([Some(7.into()), None].iter(), copies));
            entries.transaction(&[]);
        })?;
        let (mut tables, _) = history.recover(&pipeline(), || false, &mut Tail::new(0), |_| {})?;
        Ok::<_, Error>(tables.scan().rows(SourceId(0)).collect::<Vec<_>>())
    };
    assert_eq!(rows_after(&[5, -2]).unwrap(), vec![vec![Some(7.into()), None]; 3]);
    assert!([i64::MIN, 257].iter().all(|&copies| rows_after(&[copies]).is_err()));
}
