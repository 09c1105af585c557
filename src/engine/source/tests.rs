//! Random events and row changes, against a model that keeps each source as a list of rows.
//!
//! A transaction changes a source once. What its changes mean for each other is tested through feeds.

use super::{Effects, RowAction, RowChanges, Said};
use crate::engine::database::Database;
use crate::engine::{Action, Loader, Scan, Transaction};
use crate::kernel::collections::Guard;
use crate::plan::catalog::{Binding, Source, SourceId};
use crate::types::{Datum, Type};
use crate::{Engine, FactId, Key, Pipeline, Update, Value};
use fastrand::Rng;
use std::collections::BTreeMap;

/// With a home, with a key but no home, and without a key.
const PIPELINE: &str = "
    source home key(id)
    weight   a(o: int): int from home(id, x)
    function b(o: int): text from home(id, y)
    weight   again(o: int): int from home(id, x)
    relation c(o: int) from home(id)
    weight   d(y: text): int from home(y, z)
    relation e(o: int, z: int) from home(id, z)
    source away key(p, q)
    function f(p: text): int from away(p, x)
    weight   g(k: int): int from bag(k, v)
    relation h(v: int) from bag(v)";

type Row = Vec<Option<Key>>;
/// `None` where the change doesn't say.
type Partial = Vec<Option<Option<Key>>>;
type Change = (SourceId, RowAction<Partial>);

#[derive(Clone, Default)]
struct Model {
    facts: BTreeMap<(FactId, Vec<Key>), Action>,
    /// For each source, its rows from the oldest on, and the row that its last change deleted.
    rows: [Vec<Row>; 3],
    deleted: [Option<Row>; 3],
}

fn given(binding: &Binding, row: &Row) -> Option<(Vec<Key>, Action)> {
    let value =
        binding.value.map_or(Some(Action::Insert), |at| Some(Action::Set(row[at].clone()?.into())))?;
    Some((binding.key.iter().map(|&at| row[at].clone()).collect::<Option<_>>()?, value))
}

impl Model {
    fn update(&mut self, fact: FactId, key: Vec<Key>, action: Action) {
        let _ = if action == Action::Delete {
            self.facts.remove(&(fact, key))
        } else {
            self.facts.insert((fact, key), action)
        };
    }

    /// Removes the latest row that begins like this one.
    fn remove(&mut self, id: usize, source: &Source, like: &Row) -> Option<Row> {
        let width = if source.arity == 0 { like.len() } else { source.arity };
        let at = self.rows[id].iter().rposition(|row| row[..width] == like[..width])?;
        let old = self.rows[id].remove(at);
        for binding in &source.bindings {
            let Some((key, _)) = given(binding, &old) else { continue };
            let gives = |row| given(binding, row).filter(|other| other.0 == key).map(|other| other.1);
            if self.rows[id][at..].iter().find_map(gives).is_none() {
                let heir = self.rows[id].iter().rev().find_map(gives);
                self.update(binding.fact, key, heir.unwrap_or(Action::Delete));
            }
        }
        Some(old)
    }

    /// The outer `None` refuses the change.
    fn take(
        &mut self,
        id: usize,
        source: &Source,
        old: Option<&Partial>,
        new: Option<&Partial>,
    ) -> Option<Option<Row>> {
        let value = |row: Option<&Partial>, at: usize| row?[at].clone()?;
        let mut row: Row = (0..source.columns.len()).map(|at| value(old, at)).collect();
        if source.arity == 0 {
            old?;
            let removed = self.remove(id, source, &row);
            return (removed.is_some() || !row.contains(&None)).then_some(removed);
        }
        for (at, cell) in row[..source.arity].iter_mut().enumerate() {
            *cell = Some(cell.take().or(value(new, at))?);
        }
        Some(self.remove(id, source, &row))
    }

    fn write(&mut self, id: usize, source: &Source, new: &Partial, mut before: Option<Row>) -> Option<bool> {
        let fill = |before: &Option<Row>| -> Row {
            (0..new.len()).map(|at| new[at].clone().unwrap_or_else(|| before.as_ref()?[at].clone())).collect()
        };
        if fill(&before)[..source.arity].contains(&None) {
            return None;
        } else if source.arity > 0 {
            let replaced = self.remove(id, source, &fill(&before));
            before = before.or(replaced);
        }
        for binding in &source.bindings {
            given(binding, &fill(&before))
                .into_iter()
                .for_each(|(key, value)| self.update(binding.fact, key, value));
        }
        self.rows[id].push(fill(&before));
        Some(before.is_some())
    }

    /// A row that moves onto another has been there before, and takes from it what the change doesn't say.
    fn arrive(&mut self, id: usize, source: &Source, new: &Partial, moved: Option<Row>) -> Option<bool> {
        let (earlier, has_moved) = (self.rows[id].clone(), moved.is_some());
        let had_row = self.write(id, source, new, moved)?;
        let written = self.rows[id].last()?.clone();
        let displaced = earlier.into_iter().find(|row| row[..source.arity] == written[..source.arity]);
        if has_moved && source.arity > 0 && new.contains(&None) && displaced.is_some() {
            self.write(id, source, new, displaced)?;
        }
        Some(had_row)
    }

    fn change(&mut self, source: &Source, (SourceId(id), action): &Change) -> Option<()> {
        let (id, deleted) = (*id, self.deleted[*id].take());
        match action {
            RowAction::Insert(new) => {
                return (self.arrive(id, source, new, deleted)? || !new.contains(&None)).then_some(());
            }
            RowAction::Update(old, new) => {
                let moved = self.take(id, source, old.as_ref(), Some(new))?;
                let has = |row: &Row| (0..source.arity).all(|at| new[at].as_ref() == Some(&row[at]));
                let is_unknown = moved.is_none() && (source.arity == 0 || !self.rows[id].iter().any(has));
                let told = |old: &&Partial| {
                    (0..new.len()).any(|at| new[at].is_none() && old[at].clone().flatten().is_some())
                };
                match old.as_ref().filter(|_| is_unknown).filter(told) {
                    Some(old) => {
                        self.write(id, source, new, Some(old.iter().cloned().map(Option::flatten).collect()))
                    }
                    None => self.arrive(id, source, new, moved),
                }?;
            }
            RowAction::Delete(old) => self.deleted[id] = self.take(id, source, old.as_ref(), None)?,
            RowAction::Truncate => {
                self.rows[id].clone().iter().for_each(|row| drop(self.remove(id, source, row)))
            }
        }
        Some(())
    }

    fn check(&self, scan: &Scan) {
        let facts: Vec<_> = scan.facts().map(|it| ((it.fact, it.key.to_vec()), it.action)).collect();
        assert_eq!((facts.len(), &facts.into_iter().collect()), (self.facts.len(), &self.facts));
        for (id, rows) in self.rows.iter().enumerate() {
            let values = |row: &Row| row.iter().map(|cell| cell.clone().map(Value::from)).collect::<Vec<_>>();
            assert_eq!(
                scan.rows(SourceId(id)).collect::<Vec<_>>(),
                rows.iter().map(values).collect::<Vec<_>>()
            );
        }
    }
}

fn any(rng: &mut Rng, ty: &Type) -> Key {
    if *ty == Type::Text { rng.u8(..3).to_string().into() } else { rng.i64(..).rem_euclid(3).into() }
}

fn any_change(rng: &mut Rng, pipeline: &Pipeline, id: SourceId) -> Change {
    // Each row with how many of its columns must have a value.
    let source = &pipeline.catalog()[id];
    let action = match rng.u8(..40) {
        0 => RowAction::Truncate,
        1..10 => RowAction::Delete(Some(source.arity)),
        10..15 => RowAction::Update(None, 0),
        15..22 => RowAction::Update(Some(source.arity), 0),
        _ => RowAction::Insert(0),
    };
    let mut cell = |ty, is_sure| {
        (is_sure || rng.u8(..12) > 0).then(|| (is_sure || rng.u8(..10) > 0).then(|| any(rng, ty)))
    };
    (
        id,
        action
            .map(|&sure| source.columns.iter().enumerate().map(|(at, it)| cell(&it.ty, at < sure)).collect()),
    )
}

fn any_update(rng: &mut Rng, pipeline: &Pipeline) -> Update {
    let catalog = pipeline.catalog();
    let (id, fact) = catalog.facts().nth(rng.usize(..9)).unwrap();
    let key = catalog[fact.table].key().iter().map(|column| any(rng, &column.ty)).collect();
    let action = match &catalog[fact.table].columns()[fact.column].ty {
        _ if rng.bool() => Action::Delete,
        Type::Bool => Action::Insert,
        ty => Action::Set(any(rng, ty).into()),
    };
    Update { fact: id, key, action }
}

fn typed(changes: &[Change]) -> RowChanges {
    let mut rows = RowChanges::new();
    for (source, action) in changes {
        let action = action.map(|row| {
            let cells = row.iter().map(|cell| match cell {
                None => Ok(Said::Nothing),
                Some(None) => Ok(Said::Null),
                Some(Some(Key::Text(text))) => Ok(Said::Text(&**text)),
                Some(Some(Key::Int(1))) => Ok(Said::Int(1)),
                Some(Some(key)) => Ok(Said::Value(Datum::from(key))),
            });
            rows.row(cells).unwrap()
        });
        rows.push(*source, action);
    }
    rows
}

/// A new engine with the model's facts and rows, as a restart would make it.
fn restarted(pipeline: &Pipeline, scan: &Scan, model: &Model) -> Engine {
    let whole = |row: &Row| RowAction::Insert(row.iter().cloned().map(Some).collect());
    let rows = (0..3).flat_map(|id| model.rows[id].iter().map(move |row| (SourceId(id), whole(row))));
    let mut loader = Loader::new(pipeline, || false);
    loader.facts(scan.facts()).unwrap();
    loader.rows(&typed(&rows.collect::<Vec<_>>()), true).unwrap();
    loader.finish().unwrap()
}

#[test]
fn facts_and_rows_agree_with_a_model_through_refusals_rollbacks_scans_and_logs() {
    let (pipeline, mut rng) = (Pipeline::compile(PIPELINE).unwrap(), Rng::with_seed(1));
    let (mut database, mut model) = (Database::new(&pipeline, Guard::new(|| false)), Model::default());
    let (mut scans, mut log, mut refused) = (vec![(database.scan(), model.clone())], Vec::new(), 0);
    let mut follower = Engine::new(&pipeline);
    for round in 0..4000 {
        let (committed, mut touched) = (model.clone(), Vec::new());
        for _ in 0..rng.usize(1..4) {
            let (count, first) = (rng.usize(1..4), rng.usize(..3));
            let (updates, changes): (Vec<_>, Vec<_>) = match rng.u8(..3) {
                0 => ((0..count).map(|_| any_update(&mut rng, &pipeline)).collect(), Vec::new()),
                _ => (
                    Vec::new(),
                    (0..count)
                        .map(|at| any_change(&mut rng, &pipeline, SourceId((first + at) % 3)))
                        .collect(),
                ),
            };
            let (mut next, rows, mut given) = (model.clone(), typed(&changes), updates.clone());
            updates.iter().for_each(|it| next.update(it.fact, it.key.to_vec(), it.action.clone()));
            let failed = changes.iter().position(|it| next.change(&pipeline.catalog()[it.0], it).is_none());
            let effects = Effects::Recorded(&mut given);
            let staged =
                database.stage(Transaction { updates: &updates, rows: (&rows, 0..rows.len()), effects });
            assert_eq!(staged.is_ok(), failed.is_none(), "{staged:?}");
            let reached = changes.iter().take(failed.map_or(count, |at| at + 1)).map(|it| it.0.0);
            touched.extend(reached.clone());
            if failed.is_none() {
                model = next;
                log.push((given, rows));
            } else {
                reached.for_each(|id| model.deleted[id] = None);
                refused += 1;
            }
        }
        if rng.u8(..8) == 0 {
            database.rollback();
            (model, log) = (committed, Vec::new());
            touched.into_iter().for_each(|id| model.deleted[id] = None);
        }
        database.commit();
        model.check(&database.scan());
        scans.extend((round % 50 == 0).then(|| (database.scan(), model.clone())));

        // A log has only what was accepted, and no snapshot has the row that was just deleted. So a follower may
        // read an insert that leans on that row in another way, and then starts again.
        let leans = |rows: &RowChanges| {
            (0..rows.len()).any(|at| matches!(rows.get(at), Some((_, RowAction::Insert(new))) if new.first_unsaid().is_some()))
        };
        if log.iter().any(|(_, rows)| leans(rows)) {
            follower = restarted(&pipeline, &database.scan(), &model);
            log.clear();
        }
        for (updates, rows) in log.drain(..) {
            let (updates, effects) = (&updates[..], Effects::Stored);
            follower.stage(Transaction { updates, rows: (&rows, 0..rows.len()), effects }).unwrap();
        }
        follower.settle(&mut Vec::new()).unwrap();
        model.check(&follower.scan());
    }
    assert!((500..4000).contains(&refused), "{refused}");
    std::thread::spawn(move || scans.iter().for_each(|(scan, model)| model.check(scan))).join().unwrap();
}
