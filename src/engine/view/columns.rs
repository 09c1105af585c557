//! One row of a view, as users and printers get it.

use crate::error::Quoted;
use crate::plan::logical::View;
use crate::types::{Datum, Other};
use crate::{Error, Result, Value};
use std::fmt;
use std::sync::Arc;

/// The columns of one row of a view. Cheap to clone. A NULL is `None`.
#[derive(Clone)]
pub struct Columns {
    /// As the network made it, so with fields that no column shows.
    row: Arc<Other>,
    /// The changes that `settle` gives lack it: their printers know it, and two threads would fight over its count.
    view: Option<Arc<View>>,
}

impl Columns {
    /// The column of this name.
    pub fn get(&self, name: &str) -> Result<Option<Value>> {
        match self.names().position(|own| own == name) {
            Some(place) => self.at(place),
            None => Err(Error::Usage(format!("no column is named {}", Quoted(name)))),
        }
    }

    /// The column at this place, from 0.
    pub fn at(&self, place: usize) -> Result<Option<Value>> {
        let missing =
            || Error::Usage(format!("there is no column {place}: the row has {}", self.names().len()));
        self.values().nth(place).ok_or_else(missing)
    }

    /// The columns' names, in order.
    pub fn names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.view.as_ref().map_or(&[][..], |view| &view.columns).iter().map(|(name, _)| name.as_str())
    }

    /// The columns' values, in order.
    pub fn values(&self) -> impl ExactSizeIterator<Item = Option<Value>> {
        let columns = self.view.as_ref().map_or(&[][..], |view| &view.columns).iter();
        columns.zip(self.fields()).map(|((_, domain), field)| Some(domain.value(field.as_ref()?)))
    }

    #[inline]
    pub(super) fn bare(row: &Datum) -> Self {
        let Datum::Other(row) = row else { unreachable!("a view's values are rows: {row:?}") };
        Self { row: row.clone(), view: None }
    }

    pub(crate) fn new(row: &Datum, view: &Arc<View>) -> Self {
        Self { view: Some(view.clone()), ..Self::bare(row) }
    }

    /// Says which view it is of.
    pub(crate) fn name(&mut self, view: &Arc<View>) {
        self.view = Some(view.clone());
    }

    #[inline]
    pub(crate) fn view(&self) -> Option<&Arc<View>> {
        self.view.as_ref()
    }

    /// The columns, and then some more.
    #[inline]
    pub(crate) fn fields(&self) -> &[Option<Datum>] {
        let Other::Parts(fields) = &*self.row else { unreachable!("a view's values are rows") };
        fields
    }
}

impl PartialEq for Columns {
    fn eq(&self, other: &Self) -> bool {
        match self.view {
            Some(_) => self.names().eq(other.names()) && self.values().eq(other.values()),
            None => other.view.is_none() && self.row == other.row,
        }
    }
}

impl fmt::Debug for Columns {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_map().entries(self.names().zip(self.values())).finish()
    }
}
