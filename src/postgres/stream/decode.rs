//! From `pgoutput`'s messages to transactions of the targets' rows.

use crate::engine::RowAction;
use crate::format::{Cell, FeedRows};
use crate::postgres::catalog::Picture;
use crate::postgres::fault::{Fault, Outcome};
use crate::postgres::target::Target;
use crate::source::Commit;
use foldhash::HashMap;
use pg_walstream::{ColumnInfo, LogicalReplicationMessage as Message, LogicalReplicationParser, TupleData};
use smallvec::SmallVec;

pub(super) struct Decoder<'a> {
    parser: LogicalReplicationParser,
    targets: &'a [Target],
    picture: Picture,
    /// By the id of a table that holds rows.
    routes: HashMap<u32, Vec<Route>>,
    /// The transaction that has begun.
    rows: Option<FeedRows>,
}

/// From one table's tuples to one target.
struct Route {
    target: usize,
    /// For each of the target's columns, its place in a tuple, and whether it is of the replica identity.
    columns: Vec<(usize, bool)>,
    /// Whether updates and deletes tell which row they mean.
    is_told: bool,
    /// Whether a row keeps its key as long as it keeps its identity.
    has_key: bool,
}

type Cells<'a> = SmallVec<[Cell<&'a str>; 16]>;

impl<'a> Decoder<'a> {
    pub fn new(targets: &'a [Target], picture: &Picture) -> Self {
        let parser = LogicalReplicationParser::with_protocol_version(1);
        Self { parser, targets, picture: picture.clone(), routes: HashMap::default(), rows: None }
    }

    pub fn is_in_transaction(&self) -> bool {
        self.rows.is_some()
    }

    /// Gives the transaction that a message ends, if any.
    pub fn take(&mut self, message: &[u8]) -> Outcome<Option<Commit>> {
        match self.parser.parse_wal_message(message).map_err(|_| garbled())?.message {
            Message::Begin { .. } => self.rows = Some(FeedRows::default()),
            Message::Relation { relation_id, replica_identity, columns, .. } => {
                self.route(relation_id, replica_identity == b'f', &columns)?;
            }
            Message::Insert { relation_id, tuple } => self.change(relation_id, RowAction::Insert(&tuple))?,
            Message::Update { relation_id, old_tuple, new_tuple, .. } => {
                self.change(relation_id, RowAction::Update(old_tuple.as_ref(), &new_tuple))?;
            }
            Message::Delete { relation_id, old_tuple, .. } => {
                self.change(relation_id, RowAction::Delete(Some(&old_tuple)))?
            }
            Message::Truncate { relation_ids, .. } => self.truncate(&relation_ids)?,
            Message::Commit { end_lsn, .. } => {
                let rows = self.rows.take().ok_or_else(garbled)?;
                return Ok(Some(Commit { rows, position: end_lsn, origin: None }));
            }
            _ => {}
        }
        Ok(None)
    }

    /// A table is described before its first change, and again after each `alter table`. That shows even a change to a
    /// column that has been taken back since.
    fn route(&mut self, id: u32, is_full: bool, sent: &[ColumnInfo]) -> Outcome<()> {
        let identity: Vec<_> =
            sent.iter().filter(|column| column.is_key()).map(|column| &*column.name).collect();
        let mut routes = Vec::new();
        for (at, (target, table)) in self.targets.iter().zip(&self.picture.tables).enumerate() {
            let Some(part) = table.parts.iter().find(|part| part.id == id) else { continue };
            let changed =
                |what: &str| Fault::Lost(format!("{what} of {} was renamed, dropped or retyped", table.name));
            let mut columns = Vec::new();
            for column in &table.columns {
                let is_same = |it: &ColumnInfo| {
                    (&*it.name, it.type_id, it.type_modifier)
                        == (&column.name, column.type_id, column.modifier)
                };
                let place = sent
                    .iter()
                    .position(is_same)
                    .ok_or_else(|| changed(&format!("the column {}", column.name)))?;
                columns.push((place, sent[place].is_key()));
            }
            let order = sent.iter().map(|column| &*column.name).filter(|name| target.column(name).is_some());
            if !order.eq(part.columns.iter().map(|(name, _)| name.as_str())) {
                return Err(changed("a column"));
            }
            routes.push(Route {
                target: at,
                columns,
                is_told: is_full || target.is_told_by(&identity, table.may_clash),
                has_key: target.has_key_in(&identity),
            });
        }
        self.routes.insert(id, routes);
        Ok(())
    }

    fn change(&mut self, id: u32, action: RowAction<&TupleData>) -> Outcome<()> {
        let rows = self.rows.as_mut().ok_or_else(garbled)?;
        for route in self.routes.get(&id).ok_or_else(garbled)? {
            if !route.is_told && !matches!(action, RowAction::Insert(_)) {
                let name = &self.picture.tables[route.target].name;
                return Err(Fault::Outdated(format!("{name} has another replica identity")));
            }
            let (target, action) = (&self.targets[route.target], route.read(&action).ok_or_else(garbled)?);
            let action = action.map(|cells| target.row(rows, |column| cells[column].clone()));
            rows.push(target.source, action);
        }
        Ok(())
    }

    fn truncate(&mut self, ids: &[u32]) -> Outcome<()> {
        let rows = self.rows.as_mut().ok_or_else(garbled)?;
        for (target, table) in self.targets.iter().zip(&self.picture.tables) {
            match table.parts.iter().filter(|part| ids.contains(&part.id)).count() {
                0 => {}
                all if all == table.parts.len() => rows.push(target.source, RowAction::Truncate),
                // Nothing here knows which rows were in them.
                _ => {
                    return Err(Fault::Outdated(format!("some partitions of {} were truncated", table.name)));
                }
            }
        }
        Ok(())
    }
}

impl Route {
    fn read<'t>(&self, action: &RowAction<&'t TupleData>) -> Option<RowAction<Cells<'t>>> {
        Some(match *action {
            RowAction::Insert(new) => RowAction::Insert(self.cells(new, false)?),
            RowAction::Update(None, new) if self.has_key => RowAction::Update(None, self.cells(new, false)?),
            // No old tuple is sent if the identity stays.
            RowAction::Update(old, new) => {
                let (old, mut new) = (self.cells(old.unwrap_or(new), true)?, self.cells(new, false)?);
                let unchanged = new.iter_mut().zip(&old).filter(|(new, _)| **new == Cell::Unavailable);
                unchanged.for_each(|(new, old)| *new = old.clone());
                RowAction::Update(Some(old), new)
            }
            RowAction::Delete(old) => RowAction::Delete(Some(self.cells(old?, true)?)),
            RowAction::Truncate => RowAction::Truncate,
        })
    }

    /// An old tuple has a null for all that is not of the identity, and a new one leaves out a large value that stayed.
    fn cells<'t>(&self, tuple: &'t TupleData, is_old: bool) -> Option<Cells<'t>> {
        let cell = |&(place, is_identity): &(usize, bool)| match tuple.get_column(place)? {
            data if data.is_unchanged() || (is_old && !is_identity) => Some(Cell::Unavailable),
            data if data.is_null() => Some(Cell::Null),
            data => str::from_utf8(data.as_bytes()).ok().map(Cell::Text),
        };
        self.columns.iter().map(cell).collect()
    }
}

fn garbled() -> Fault {
    Fault::garbled("a change")
}
