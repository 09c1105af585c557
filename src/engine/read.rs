//! Reads a query's rows: one by its key, or through a cursor all that begin with some values.

use super::view::Places;
use super::{Columns, Engine, Prefix, Row, convert};
use crate::engine::network::{Chain, Nodes};
use crate::kernel::collections::Tuple;
use crate::plan::logical::View;
use crate::plan::logical::copies;
use crate::plan::{NodeId, Query};
use crate::types::{Datum, Keys, Products, Type};
use crate::{Error, Key, Number, QueryId, Result, Value};
use std::sync::Arc;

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
    nodes: &'a [NodeId],
    view: Option<&'a Arc<View>>,
    /// Where the rows come from an index: a view's rows, or the keys whose rows `rows` gives in turn.
    places: Option<Box<Places<'a>>>,
    rows: Chain<'a>,
    /// What a view's rows must begin with, of those in `rows`.
    prefix: Prefix,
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
            (self.place != Place::OnRow).then(|| Row::new(Keys::new(), Value::Bool(false)))
        } else if let Some(view) = self.view {
            self.view_row(view, forward)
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

    fn view_row(&mut self, view: &Arc<View>, forward: bool) -> Option<Row> {
        let row = |row: &Datum, copies: &Number| Row {
            columns: Some(Columns::new(row, view)),
            ..Row::new(Keys::new(), Value::Int(copies.clone()))
        };
        match &mut self.places {
            Some(places) => places.step(forward).map(|(found, copies)| row(found, copies)),
            None => std::iter::from_fn(|| self.rows.step(forward))
                .find(|(.., found)| !copies(found).is_zero() && found.parts().starts_with(&self.prefix))
                .map(|(.., found)| row(&found, copies(&found))),
        }
    }

    fn row(&mut self, forward: bool) -> Option<Row> {
        loop {
            if let Some((key, products)) = self.products.as_deref_mut() {
                match products.step(forward) {
                    Some(tokens) => return Some(Row::new(key.clone(), Value::Term(tokens))),
                    None => self.products = None,
                }
            }
            let Some((_, key, datum)) = self.rows.step(forward) else {
                let places = self.places.as_mut()?;
                self.rows = Chain::from_iter([]);
                if let Some(key) = as_keys(places.step(forward)?.0.parts()) {
                    self.rows = self.engine.at_key(self.nodes, &key);
                }
                continue;
            };
            let Some(key) = convert::keys(&self.engine.network, &key[..self.query.arity()]) else { continue };
            match convert::value(&self.query.ty, &datum) {
                Value::Polynomial(_) => self.products = Some(Box::new((key, Products::of(&datum)))),
                value => return Some(Row::new(key, value)),
            }
        }
    }
}

impl Engine {
    /// A row's value. For a condition it is `Some(Bool(_))`. Provenance or a view is an error: use `rows_at`.
    pub fn get(&self, id: QueryId, key: &[Key]) -> Result<Option<Value>> {
        let (query, nodes) = self.pipeline.keyed(id, key)?;
        if query.ty == Type::Provenance {
            return Err(Error::Usage(format!("`{}` is provenance: list its terms", query.name)));
        }
        let datum = self.nodes().find(nodes[0], key).and_then(|key| self.nodes().get(nodes[0], &key));
        let missing = (query.ty == Type::Bool).then_some(Value::Bool(false));
        Ok(datum.map(|datum| convert::value(&query.ty, &datum)).or(missing))
    }

    /// A query's rows, answers or terms. A query without keys has one row, or no row if it is none.
    ///
    /// A view's rows come in the order of its `order by`. Without one, equal rows may come apart.
    pub fn rows(&self, id: QueryId) -> Result<Cursor<'_>> {
        self.rows_under(id, &[])
    }

    /// The same for one key, for the keys that begin with fewer values, or for the rows of a view whose first columns
    /// have these values. For a column that is no integer or text, write the value as a text, such as `"2026-03-01"`.
    ///
    /// Less than a whole key may need an index. The first such read builds it, and updates keep it while reads go on.
    pub fn rows_at(&self, id: QueryId, key: &[Key]) -> Result<Cursor<'_>> {
        let (query, nodes) = self.pipeline.computed(id)?;
        if self.pipeline.view(id).is_some() {
            let words: Vec<_> = key.iter().map(|key| Some(key.to_string())).collect();
            return self.rows_under(id, &self.pipeline.first_columns(id, &words)?);
        }
        convert::check_key(&query.name, query.keys.get(..key.len()).unwrap_or(&query.keys), key)
            .map_err(Error::Input)?;
        match key.len() == query.arity() {
            true => Ok(self.cursor(id, self.at_key(nodes, key), None)),
            false => self.rows_under(id, &key.iter().map(|key| Some(key.into())).collect::<Prefix>()),
        }
    }

    /// The same, for values that fit the query.
    pub(crate) fn rows_under(&self, id: QueryId, prefix: &[Option<Datum>]) -> Result<Cursor<'_>> {
        self.pipeline.computed(id)?;
        Ok(match self.unindexed(id, prefix) {
            Some(rows) => Cursor { prefix: prefix.into(), ..self.cursor(id, rows, None) },
            None => self.cursor(id, Chain::from_iter([]), Some(self.indexed(id, prefix)?)),
        })
    }

    /// Whether that would first build an index of more than so many rows.
    pub(crate) fn must_index(&self, id: QueryId, prefix: &[Option<Datum>], most: usize) -> bool {
        if self.unindexed(id, prefix).is_some() || self.has_index(id, prefix.len()) {
            return false;
        }
        let mut rows = self.all(id);
        std::iter::from_fn(|| rows.step(true)).nth(most).is_some()
    }

    /// The rows that begin with some values, if the network gives just those, and their order is free.
    fn unindexed(&self, id: QueryId, prefix: &[Option<Datum>]) -> Option<Chain<'_>> {
        let (view, nodes) = (self.pipeline.view(id), &self.pipeline.plan().outputs[id.0]);
        match view {
            Some(view) if !view.order.is_empty() => return None,
            _ if prefix.is_empty() => return Some(self.all(id)),
            Some(_) => return self.sought(id, prefix),
            None => {}
        }
        let key = as_keys(prefix)?;
        if key.len() == self.pipeline.logical()[id].arity() {
            return Some(self.at_key(nodes, &key));
        }
        let found = nodes.iter().filter_map(|&node| Some((node, self.nodes().find(node, &key)?)));
        found
            .map(|(node, key)| self.nodes().seek(node, &Vec::from_iter(key.iter().copied().enumerate())))
            .collect()
    }

    fn all(&self, id: QueryId) -> Chain<'_> {
        self.pipeline.plan().outputs[id.0].iter().map(|&node| self.nodes().all_rows(node)).collect()
    }

    fn at_key(&self, nodes: &[NodeId], key: &[Key]) -> Chain<'_> {
        let rows = |&node: &usize| {
            let key = self.nodes().find(node, key)?;
            // Provenance has a row for each value of its other variables.
            Some(match self.pipeline.plan().nodes[node].arity > key.len() {
                true => self.nodes().rows(node, key.iter().copied().enumerate()),
                false => self.nodes().row(node, key),
            })
        };
        nodes.iter().filter_map(rows).collect()
    }

    fn cursor<'a>(&'a self, id: QueryId, rows: Chain<'a>, places: Option<Places<'a>>) -> Cursor<'a> {
        let (query, nodes) = (&self.pipeline.logical()[id], &self.pipeline.plan().outputs[id.0]);
        let (view, places) = (self.pipeline.view(id), places.map(Box::new));
        let is_false = view.is_none()
            && query.arity() == 0
            && query.ty == Type::Bool
            && self.nodes().get(nodes[0], &Tuple::EMPTY).is_none();
        Cursor {
            engine: self,
            query,
            nodes,
            view,
            places,
            rows,
            prefix: Prefix::new(),
            is_false,
            place: Place::Start,
            products: None,
        }
    }

    pub(super) fn nodes(&self) -> Nodes<'_> {
        self.network.nodes(self.database.tables())
    }
}

/// `None` if one of the values can't be a key.
pub(crate) fn as_keys(values: &[Option<Datum>]) -> Option<Keys> {
    values.iter().map(|value| convert::key(value.as_ref()?)).collect()
}
