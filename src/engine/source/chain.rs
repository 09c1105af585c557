//! For each key, the rows that have it, in the order in which they were written. The latest is found at once.
//!
//! A row is known by its stamp. It is a linked list in two tables, so it rolls back and is scanned as they are.

use crate::kernel::table::{Cell, Cells, Row, Scan, Table, Tables};
use crate::types::{Datum, Type};
use foldhash::HashMap;

/// Orders a source's rows by when they were last written.
pub(super) type Stamp = i64;

/// The columns of `links`, after the stamp.
const EARLIER: usize = 1;
const LATER: usize = 2;
const VALUE: usize = 3;

/// The numbers of its tables.
#[derive(Clone, Copy)]
pub(super) struct Chain {
    /// From a key to its latest stamp.
    heads: usize,
    /// From a stamp to its neighbours and its value.
    links: usize,
    arity: usize,
}

/// What a key is left with when a row goes.
pub(super) enum Left {
    /// A later row, which it had before too.
    Same,
    /// The row before, which has this value.
    Heir(Datum),
    Nothing,
}

impl Chain {
    pub fn new<'a>(tables: &mut Tables, key: impl ExactSizeIterator<Item = &'a Type>, value: &Type) -> Self {
        let arity = key.len();
        let heads = tables.add(Table::new(arity, key.chain([&Type::Int])));
        Self { heads, links: tables.add(Table::new(1, [&Type::Int, &Type::Int, &Type::Int, value])), arity }
    }

    pub fn latest(self, tables: &Tables, key: &dyn Cells) -> Option<Stamp> {
        tables[self.heads].get(key)?.int(self.arity)
    }

    /// The table that has a row for each key.
    pub fn keys(self, tables: &Tables) -> &Table {
        &tables[self.heads]
    }

    pub fn len(self, tables: &Tables) -> usize {
        tables[self.links].len()
    }

    /// Adds a row that is later than all others.
    pub fn push(self, tables: &mut Tables, key: &dyn Cells, stamp: Stamp, value: Cell) {
        let mut head = tables.write(self.heads).entry(key);
        let earlier = head.get().and_then(|head| head.int(self.arity));
        head.set(self.arity, Cell::Int(stamp));
        let mut link = tables.write(self.links).entry(&[Cell::Int(stamp)]);
        link.set(EARLIER, cell(earlier));
        link.set(VALUE, value);
        self.point(tables, earlier, LATER, Some(stamp));
    }

    pub fn remove(self, tables: &mut Tables, key: &dyn Cells, stamp: Stamp) -> Left {
        let mut link = tables.write(self.links).entry(&[Cell::Int(stamp)]);
        let [earlier, later] =
            [EARLIER, LATER].map(|side| link.get().expect("every row is linked").int(side));
        [EARLIER, LATER, VALUE].into_iter().for_each(|column| link.set(column, Cell::Absent));
        self.point(tables, earlier, LATER, later);
        self.point(tables, later, EARLIER, earlier);
        if later.is_some() {
            return Left::Same;
        }
        tables.write(self.heads).entry(key).set(self.arity, cell(earlier));
        let heir = earlier.and_then(|earlier| tables[self.links].get(&[Cell::Int(earlier)])?.get(VALUE));
        heir.map_or(Left::Nothing, Left::Heir)
    }

    /// Each row's stamp, with a row whose first columns are its key.
    pub fn scanned(self, scans: &[Scan]) -> Vec<(Stamp, Row<'_>)> {
        let links = scans[self.links].rows().filter_map(|link| link.int(0).zip(link.int(EARLIER)));
        let earlier: HashMap<_, _> = links.collect();
        let of_key = |head| {
            let stamps =
                std::iter::successors(Row::int(head, self.arity), |stamp| earlier.get(stamp).copied());
            stamps.map(move |stamp| (stamp, head))
        };
        scans[self.heads].rows().flat_map(of_key).collect()
    }

    fn point(self, tables: &mut Tables, from: Option<Stamp>, side: usize, to: Option<Stamp>) {
        if let Some(from) = from {
            tables.write(self.links).entry(&[Cell::Int(from)]).set(side, cell(to));
        }
    }
}

fn cell(stamp: Option<Stamp>) -> Cell<'static> {
    stamp.map_or(Cell::Absent, Cell::Int)
}
