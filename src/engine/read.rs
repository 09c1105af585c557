//! Reads a query's rows: one by its key, or all of them through a cursor.

use super::{Engine, Row, convert};
use crate::engine::network::{Chain, Nodes};
use crate::kernel::collections::Tuple;
use crate::plan::Query;
use crate::types::{Keys, Products, Type};
use crate::{Error, Key, QueryId, Result, Value};

/// A place among a query's rows. `next` moves forward, and `previous` backward, with the same delay.
///
/// It borrows the engine, so it can't outlive an update:
///
/// ```compile_fail,E0502
/// # use reachout::{Engine, Pipeline};
/// # let pipeline = Pipeline::compile("relation r(x: int) query q(x) = r(x)").unwrap();
/// # let mut engine = Engine::new(&pipeline);
/// let mut cursor = engine.rows(pipeline.query("q").unwrap()).unwrap();
/// engine.apply(&[]).unwrap();
/// cursor.next();
/// ```
pub struct Cursor<'a> {
    engine: &'a Engine,
    query: &'a Query,
    rows: Chain<'a>,
    /// A false condition without keys has a row, though its node has none.
    is_false: bool,
    place: Place,
    /// The key of the present row, if its value is a sum of products, and the place among those.
    products: Option<Box<(Keys, Products)>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    Start,
    OnRow,
    End,
}

impl Iterator for Cursor<'_> {
    type Item = Row;

    fn next(&mut self) -> Option<Row> {
        if self.place == Place::End { None } else { self.step(true) }
    }
}

impl Cursor<'_> {
    /// Moves to the row before the one that was returned last. From either end, it gives the last row.
    pub fn previous(&mut self) -> Option<Row> {
        self.step(false)
    }

    fn step(&mut self, forward: bool) -> Option<Row> {
        let row = if self.is_false {
            (self.place != Place::OnRow).then(|| Row { key: Keys::new(), value: Value::Bool(false) })
        } else {
            self.row(forward)
        };
        self.place = match (&row, forward) {
            (Some(_), _) => Place::OnRow,
            (None, true) => Place::End,
            (None, false) => Place::Start,
        };
        row
    }

    fn row(&mut self, forward: bool) -> Option<Row> {
        loop {
            if let Some((key, products)) = self.products.as_deref_mut() {
                match products.step(forward) {
                    Some(tokens) => return Some(Row { key: key.clone(), value: Value::Term(tokens) }),
                    None => self.products = None,
                }
            }
            let (_, key, datum) = self.rows.step(forward)?;
            let Some(key) = convert::keys(&self.engine.network, &key[..self.query.arity()]) else { continue };
            match convert::value(&self.query.ty, &datum) {
                Value::Polynomial(_) => self.products = Some(Box::new((key, Products::of(&datum)))),
                value => return Some(Row { key, value }),
            }
        }
    }
}

impl Engine {
    /// A row's value. For a condition it is `Some(Bool(_))`. Provenance is an error: use `rows_at`.
    pub fn get(&self, id: QueryId, key: &[Key]) -> Result<Option<Value>> {
        let (query, nodes) = self.pipeline.computed(id)?;
        if query.ty == Type::Provenance {
            return Err(Error::Usage(format!("`{}` is provenance: list its terms", query.name)));
        }
        convert::check_key(&query.name, &query.keys, key).map_err(Error::Input)?;
        let datum = self.nodes().find(nodes[0], key).and_then(|key| self.nodes().get(nodes[0], &key));
        let missing = (query.ty == Type::Bool).then_some(Value::Bool(false));
        Ok(datum.map(|datum| convert::value(&query.ty, &datum)).or(missing))
    }

    /// A query's rows, answers or terms. A query without keys has one row, or no row if it is none.
    pub fn rows(&self, id: QueryId) -> Result<Cursor<'_>> {
        let (query, nodes) = self.pipeline.computed(id)?;
        Ok(self.cursor(query, nodes, nodes.iter().map(|&node| self.nodes().all_rows(node)).collect()))
    }

    /// The same for one key.
    pub fn rows_at(&self, id: QueryId, key: &[Key]) -> Result<Cursor<'_>> {
        let (query, nodes) = self.pipeline.computed(id)?;
        convert::check_key(&query.name, &query.keys, key).map_err(Error::Input)?;
        let rows = |&node: &usize| {
            let key = self.nodes().find(node, key)?;
            // Provenance has a row for each value of its other variables.
            Some(match self.pipeline.plan().nodes[node].arity > key.len() {
                true => self.nodes().rows(node, key.iter().copied().enumerate()),
                false => self.nodes().row(node, key),
            })
        };
        Ok(self.cursor(query, nodes, nodes.iter().filter_map(rows).collect()))
    }

    /// At least the rows whose keys begin with some values. A factorised result, or a whole key, gives no others.
    pub(crate) fn rows_around(&self, id: QueryId, prefix: &[Key]) -> Result<Cursor<'_>> {
        let (query, nodes) = self.pipeline.computed(id)?;
        if prefix.len() >= query.arity() {
            return self.rows_at(id, prefix);
        }
        let rows = |&node: &usize| {
            Some(self.nodes().rows(node, self.nodes().find(node, prefix)?.iter().copied().enumerate()))
        };
        Ok(self.cursor(query, nodes, nodes.iter().filter_map(rows).collect()))
    }

    fn cursor<'a>(&'a self, query: &'a Query, nodes: &[usize], rows: Chain<'a>) -> Cursor<'a> {
        let is_false = query.arity() == 0
            && query.ty == Type::Bool
            && self.nodes().get(nodes[0], &Tuple::EMPTY).is_none();
        Cursor { engine: self, query, rows, is_false, place: Place::Start, products: None }
    }

    fn nodes(&self) -> Nodes<'_> {
        self.network.nodes(self.database.tables())
    }
}
