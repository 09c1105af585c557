//! The clock is a fact without keys, so it is logged, stored and read as any other is. It only moves forward.
//!
//! A transaction begins at the wall's time, if the clock follows that. It ends at the latest time among its rows, if the
//! clock follows a column. Then the rows go that their tables retain no longer.

use super::table::RowEvent;
use super::{Effects, Engine, Pipeline, Transaction};
use crate::error::Quoted;
use crate::kernel::ordered::Ordered;
use crate::kernel::table::{Cell, Tables, Unpacker};
use crate::plan::catalog::{Catalog, Stored, StoredId};
use crate::types::time::{self, DAY};
use crate::types::{Datum, Extreme, Type, scalar};
use crate::{Change, Error, FactId, Result, Update};
use std::time::SystemTime;

const NO_KEY: &[Datum] = &[];

/// What moves the clock, besides the events that name a time.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Timekeeper {
    #[default]
    Events,
    Wall,
    /// This field of each row that comes.
    Column(StoredId, usize),
}

/// A row's time, and its key or in a bag all of it.
type Deadline = (i64, Box<[u8]>);

pub(super) struct Clock {
    pub fact: FactId,
    /// While stored transactions are applied, it is `Events`: they have their moves in them.
    pub keeper: Timekeeper,
    /// The least time for the next transaction to begin at, and for the present one to end at.
    pub begins: i64,
    pub ends: i64,
    /// For each SQL table, the rows that came to it, if it retains them. They may have gone or changed since.
    deadlines: Vec<Ordered<Deadline, i128>>,
    /// Those that have passed since the commit.
    passed: Vec<(StoredId, Deadline)>,
}

impl Clock {
    pub fn new(catalog: &Catalog) -> Option<Box<Self>> {
        let (deadlines, passed) = (vec![Ordered::default(); catalog.stored().count()], Vec::new());
        Some(Box::new(Self {
            fact: catalog.clock?,
            keeper: Timekeeper::Events,
            begins: 0,
            ends: 0,
            deadlines,
            passed,
        }))
    }

    /// In microseconds since 1970.
    pub fn now(catalog: &Catalog, tables: &Tables) -> i64 {
        let read =
            |fact: FactId| tables[catalog[fact].table.0].get(NO_KEY)?.get(catalog[fact].column)?.word();
        catalog.clock.and_then(read).unwrap_or(0)
    }

    /// Moves it, unless that would be back, and says whether it has.
    pub fn advance(&self, catalog: &Catalog, tables: &mut Tables, to: i64) -> bool {
        let (fact, is_later) = (&catalog[self.fact], to > Self::now(catalog, tables));
        if is_later {
            tables.write(fact.table.0).entry(NO_KEY).set(fact.column, Cell::Datum(&to.into()));
        }
        is_later
    }

    /// Takes note of a row that comes.
    pub fn note(&mut self, catalog: &Catalog, stored: &Stored, row: &[u8]) {
        let id = catalog[stored.table].stored.expect("it is a SQL table");
        if let Timekeeper::Column(table, field) = self.keeper
            && table == id
        {
            self.ends = self
                .ends
                .max(moment(catalog, stored, field, row).filter(|&at| !time::is_endless(at)).unwrap_or(0));
        }
        if let Some(at) = stored.retention.and_then(|retention| moment(catalog, stored, retention.field, row))
        {
            let name =
                if stored.is_bag { row.into() } else { stored.pack_name(&stored.unpack(row)).bytes().into() };
            self.deadlines[id.0].add(&(at, name), &1);
        }
    }

    /// The next row that a table retains no longer, or one copy of it.
    pub fn expired(&mut self, catalog: &Catalog, tables: &Tables, id: StoredId) -> Option<RowEvent> {
        let (stored, deadlines) = (&catalog[id], &mut self.deadlines[id.0]);
        let retention = stored.retention?;
        let last = scalar::shifted(
            Self::now(catalog, tables),
            retention.length.negated().ok()?,
            Some(&catalog.zone),
        )
        .ok()?;
        loop {
            let deadline = deadlines.end(Extreme::Least).filter(|first| first.0 <= last)?.clone();
            deadlines.add(&deadline, &-1);
            let row = tables[stored.table.0].find_packed(&deadline.1).map(super::table::packed);
            let is_due = row
                .is_some_and(|row| moment(catalog, stored, retention.field, row.bytes()) == Some(deadline.0));
            let name = &self.passed.push_mut((id, deadline)).1.1;
            if is_due {
                return Some(RowEvent::Remove(name.clone()));
            }
        }
    }

    pub fn commit(&mut self) {
        self.passed = Vec::new();
    }

    pub fn rollback(&mut self) {
        self.passed.drain(..).for_each(|(id, deadline)| _ = self.deadlines[id.0].add(&deadline, &1));
    }
}

/// One field of a packed row, as an instant.
fn moment(catalog: &Catalog, stored: &Stored, field: usize, row: &[u8]) -> Option<i64> {
    let value = Unpacker(row).nth(stored.packing.iter().position(|&at| at == field)?)?.to_datum()?.word()?;
    match stored.fields[field].domain.ty {
        _ if time::is_endless(value) => Some(value),
        Type::Date => catalog.zone.instant(value.checked_mul(DAY)?).ok(),
        Type::Timestamp => catalog.zone.instant(value).ok(),
        _ => Some(value),
    }
}

impl Timekeeper {
    /// From `events`, `wall` or `TABLE.COLUMN`.
    pub fn named(pipeline: &Pipeline, name: &str) -> Result<Self> {
        let fields = pipeline.catalog().stored().flat_map(|(id, stored)| {
            let times = stored.fields.iter().enumerate().filter(|(_, field)| field.domain.ty.is_moment());
            times.map(move |(at, field)| (format!("{}.{}", stored.name, field.name), Self::Column(id, at)))
        });
        let known: Vec<_> = [("events".into(), Self::Events), ("wall".into(), Self::Wall)]
            .into_iter()
            .chain(fields)
            .collect();
        let found = known
            .iter()
            .find(|it| it.0 == name)
            .or_else(|| known.iter().find(|it| it.0.eq_ignore_ascii_case(name)));
        found.map(|it| it.1).ok_or_else(|| {
            let known: Vec<_> = known.iter().map(|it| it.0.escape_debug().to_string()).collect();
            Error::Usage(format!("--clock takes one of {}, not {}", known.join(", "), Quoted(name)))
        })
    }
}

impl Engine {
    /// From here on, transactions are new, and the pipeline's timekeeper moves the clock.
    pub(crate) fn keep_time(&mut self) {
        self.database.keep_time();
    }

    pub(crate) fn follows_wall(&self) -> bool {
        self.database.clock.as_ref().is_some_and(|clock| clock.keeper == Timekeeper::Wall)
    }

    /// If the clock follows the wall, the next transactions begin at this millisecond.
    #[inline]
    pub(crate) fn look_at_wall(&mut self) {
        if let Some(clock) = self.database.clock.as_mut().filter(|clock| clock.keeper == Timekeeper::Wall) {
            let now = SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_millis() as i64 * 1000);
            clock.begins = clock.begins.max(now);
        }
    }

    /// Moves the clock to the wall's time. Only if that may change a result or a table is it a transaction, whose updates
    /// it then gives. Nothing may be staged.
    pub(crate) fn pass_time(&mut self, changes: &mut Vec<Change>) -> Result<Option<Vec<Update>>> {
        let (before, mut given) = (self.tx, Vec::new());
        self.look_at_wall();
        self.stage(Transaction { effects: Effects::Recorded(&mut given), ..[].as_slice().into() })?;
        self.may_be_silent = given.len() <= 1;
        let settled = self.settle(changes);
        self.may_be_silent = false;
        // No log has a silent move, so the next transaction must make one of its own.
        self.database.clock.iter_mut().for_each(|clock| clock.begins += i64::from(self.tx == before));
        settled.map(|()| (self.tx > before).then_some(given))
    }
}
