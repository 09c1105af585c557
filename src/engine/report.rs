//! Tells listeners what a round changed.

use super::network::{Exhausted, Network};
use super::{Change, Delta, Engine, Pipeline, convert};
use crate::kernel::collections::Guard;
use crate::plan::logical::Form;
use crate::plan::{NodeId, Query, Step};
use crate::types::{Datum, Keys, Type};
use crate::{Key, QueryId, Result, Value};
use crossbeam_channel::{Receiver, Sender};
use std::collections::BTreeMap;
use std::sync::Arc;

/// Who wants to hear of which changes.
#[derive(Default)]
pub(super) struct Audience {
    /// The queries whose changes the caller of `settle` takes, in order.
    listened: Vec<QueryId>,
    subscribers: Vec<(QueryId, Sender<Change>)>,
    /// Single keys, each with the values that it had last. They are read again after each round, so that they
    /// don't pay for the other keys' changes.
    watched: BTreeMap<(QueryId, Keys), Vec<Value>>,
    /// The listened and the subscribed queries, in order.
    reported: Vec<QueryId>,
    /// Those of them that are provenance, each with its terms that changed in this round.
    terms: Vec<(QueryId, Terms)>,
    replaced: Replaced,
}

/// For each [`Delta::Value`] of the last round, the value before it. `None` while nobody asks.
type Replaced = Option<Vec<Option<Value>>>;

/// How often each term of each key came.
type Terms = BTreeMap<(Keys, Vec<Arc<str>>), i64>;

impl Engine {
    /// Every later change of a query or a view, until the receiver is dropped. The channel has no bound.
    pub fn subscribe(&mut self, query: QueryId) -> Result<Receiver<Change>> {
        self.pipeline.computed(query)?;
        let (sender, receiver) = crossbeam_channel::unbounded();
        self.audience.subscribers.push((query, sender));
        self.renew_audience();
        Ok(receiver)
    }

    /// Whether `settle` reports a query's changes. Nothing is listened to at first.
    pub(crate) fn listen(&mut self, query: QueryId, on: bool) {
        self.audience.listened.retain(|&other| other != query);
        self.audience.listened.extend(on.then_some(query));
        self.renew_audience();
    }

    /// Whether `settle` reports one key's changes.
    pub(crate) fn watch(&mut self, query: QueryId, key: &[Key], on: bool) {
        if on {
            self.audience.watched.insert((query, key.into()), self.values_at(query, key));
        } else {
            self.audience.watched.remove(&(query, key.into()));
        }
    }

    /// The value before each [`Delta::Value`] that `settle` has reported since the last call, in order. They are
    /// kept from the first call on, and only on an engine without subscribers do they match.
    pub(crate) fn replaced(&mut self) -> &mut Vec<Option<Value>> {
        self.audience.replaced.get_or_insert_default()
    }

    /// Whether reporting a query's changes stores nothing, and takes time only for the rows that an update reaches
    /// anyway. It doesn't for a factorised result, or for rows that all read one value.
    pub(crate) fn reports_cheaply(&self, query: QueryId) -> bool {
        let plan = self.pipeline.plan();
        let (wanted, kept) = (plan.wanted(&plan.outputs[query.0]), plan.wanted(&[]));
        let mut added = plan.nodes.iter().enumerate().filter(|&(id, _)| wanted[id] && !kept[id]);
        self.pipeline.logical()[query].ty != Type::Provenance
            && added.all(|(_, node)| match &node.step {
                Step::Map(map) => map.looks().iter().all(|look| look.free().len() == node.arity),
                Step::Block(block) => node.arity == 0 || !block.blueprint.is_open(),
                Step::Join(_) => false,
                _ => true,
            })
    }

    /// About how many lines the settled round will report.
    pub(super) fn changed_rows(&self) -> usize {
        let nodes = self.audience.reported.iter().flat_map(|query| &self.pipeline.plan().outputs[query.0]);
        let terms = self.audience.terms.iter().map(|(_, terms)| terms.len());
        nodes.map(|&node| self.network.changes(node).len()).sum::<usize>().max(terms.sum())
    }

    pub(super) fn reported_nodes(&self) -> Vec<NodeId> {
        let queries = self.audience.reported.iter().copied().chain(self.indexes.queries());
        queries.flat_map(|query| &self.pipeline.plan().outputs[query.0]).copied().collect()
    }

    fn renew_audience(&mut self) {
        let Audience { listened, subscribers, reported, terms, .. } = &mut self.audience;
        *reported =
            listened.iter().copied().chain(subscribers.iter().map(|subscriber| subscriber.0)).collect();
        reported.sort_unstable();
        reported.dedup();
        let is_provenance = |query: &&QueryId| self.pipeline.logical()[**query].ty == Type::Provenance;
        *terms = reported.iter().filter(is_provenance).map(|&query| (query, Terms::new())).collect();
        self.network.listen(self.database.tables(), &self.reported_nodes());
    }

    #[inline]
    pub(super) fn report(&mut self, changes: &mut Vec<Change>) {
        let gone = if self.audience.subscribers.is_empty() {
            let mut replaced = self.audience.replaced.take();
            self.audience.reported.iter().for_each(|&query| self.changes_of(query, changes, &mut replaced));
            self.audience.replaced = replaced;
            false
        } else {
            self.publish(changes)
        };
        if !self.audience.watched.is_empty() {
            self.report_watched(changes);
        }
        self.network.finish();
        self.audience.terms.iter_mut().for_each(|terms| terms.1.clear());
        if gone {
            self.renew_audience();
        }
    }

    /// Reports to subscribers too, and says whether some have gone.
    fn publish(&mut self, changes: &mut Vec<Change>) -> bool {
        let count = self.audience.subscribers.len();
        for &query in &self.audience.reported {
            let first = changes.len();
            self.changes_of(query, changes, &mut None);
            for change in &mut changes[first..] {
                if let (Delta::Row(columns, _), Some(view)) = (&mut change.delta, self.pipeline.view(query)) {
                    columns.name(view);
                }
            }
            self.audience.subscribers.retain(|(own, sender)| {
                *own != query || changes[first..].iter().all(|change| sender.send(change.clone()).is_ok())
            });
            if !self.audience.listened.contains(&query) {
                changes.truncate(first);
            }
        }
        self.audience.subscribers.len() < count
    }

    #[inline(always)]
    fn changes_of(&self, id: QueryId, changes: &mut Vec<Change>, replaced: &mut Replaced) {
        let query = &self.pipeline.logical().queries[id.0];
        if let Form::View(view) = &query.form {
            return self.view_changes(id, view, changes);
        } else if matches!(query.ty, Type::Provenance) {
            return self.provenance_changes(id, changes);
        }
        for &node in &self.pipeline.plan().outputs[id.0] {
            for change in self.network.changes(node) {
                // It is filled where it stays, since a move would stall.
                let line = changes.push_mut(Change {
                    tx: self.tx,
                    query: id,
                    key: Keys::new(),
                    delta: Delta::Value(None),
                });
                let is_news = match (&query.ty, change.new.as_ref().and_then(Datum::word)) {
                    (Type::Int, Some(word)) => {
                        line.delta = Delta::Value(Some(Value::Int(word.into())));
                        true
                    }
                    (ty, _) => {
                        let new = change.new.as_ref().map(|datum| convert::value(ty, datum));
                        delta(query, change.old.is_some(), new).map(|delta| line.delta = delta).is_some()
                    }
                };
                if !is_news
                    || convert::fill_keys(&self.network, &change.key[..query.arity()], &mut line.key)
                        .is_none()
                {
                    changes.pop();
                } else if let Some(replaced) = replaced {
                    note(replaced, query, change.old.as_ref().map(|datum| convert::value(&query.ty, datum)));
                }
            }
        }
    }

    /// Works out the terms that came and went. One changed row may be any number of them, so it can run out of memory.
    #[inline]
    pub(super) fn count_terms(&mut self) -> Result<(), Exhausted> {
        for (id, terms) in &mut self.audience.terms {
            *terms = changed_terms(&self.network, &self.pipeline, *id, self.explainers.guard())?;
        }
        Ok(())
    }

    #[inline(never)]
    fn provenance_changes(&self, id: QueryId, changes: &mut Vec<Change>) {
        for (_, terms) in self.audience.terms.iter().filter(|terms| terms.0 == id) {
            changes.extend(self.term_changes(id, terms));
        }
    }

    fn report_watched(&mut self, changes: &mut Vec<Change>) {
        let mut watched = std::mem::take(&mut self.audience.watched);
        for ((id, key), last) in &mut watched {
            let old = std::mem::replace(last, self.values_at(*id, key));
            if old == *last || self.audience.listened.contains(id) {
                continue;
            }
            let query = &self.pipeline.logical().queries[id.0];
            if query.ty == Type::Provenance {
                let mut terms = Terms::new();
                old.into_iter().for_each(|term| count_term(&mut terms, key, term, -1));
                last.iter().for_each(|term| count_term(&mut terms, key, term.clone(), 1));
                changes.extend(self.term_changes(*id, &terms));
            } else if let Some(delta) = delta(query, !old.is_empty(), last.first().cloned()) {
                changes.push(Change { tx: self.tx, query: *id, key: key.clone(), delta });
                if let Some(replaced) = &mut self.audience.replaced {
                    note(replaced, query, old.into_iter().next());
                }
            }
        }
        self.audience.watched = watched;
    }

    fn values_at(&self, query: QueryId, key: &[Key]) -> Vec<Value> {
        let rows = self.rows_at(query, key).into_iter().flatten();
        rows.map(|row| row.value).filter(|value| *value != Value::Bool(false)).collect()
    }

    fn term_changes(&self, query: QueryId, terms: &Terms) -> impl Iterator<Item = Change> {
        let (tx, changed) = (self.tx, terms.iter().filter(|term| *term.1 != 0));
        changed.map(move |((key, tokens), &count)| Change {
            tx,
            query,
            key: key.clone(),
            delta: Delta::Term(tokens.clone(), count),
        })
    }
}

/// What a changed row means to a listener. A condition's row may change inside and still hold.
#[inline]
fn delta(query: &Query, was: bool, new: Option<Value>) -> Option<Delta> {
    match (&query.ty, query.arity()) {
        (Type::Bool, _) if was == new.is_some() => None,
        (Type::Bool, 0) => Some(Delta::Value(Some(Value::Bool(!was)))),
        (Type::Bool, _) => Some(Delta::Answer(if was { -1 } else { 1 })),
        _ => Some(Delta::Value(new)),
    }
}

/// Keeps a changed row's old value, where [`delta`] gives a new one.
#[inline]
fn note(replaced: &mut Vec<Option<Value>>, query: &Query, old: Option<Value>) {
    match (&query.ty, query.arity()) {
        (Type::Bool, 0) => replaced.push(Some(Value::Bool(old.is_some()))),
        (Type::Bool, _) => {}
        _ => replaced.push(old),
    }
}

#[inline(never)]
fn changed_terms(
    network: &Network,
    pipeline: &Pipeline,
    id: QueryId,
    guard: Guard,
) -> Result<Terms, Exhausted> {
    let (arity, mut terms, mut guard) = (pipeline.logical()[id].arity(), Terms::new(), guard.anew());
    for &node in &pipeline.plan().outputs[id.0] {
        for change in network.changes(node) {
            let Some(key) = convert::keys(network, &change.key[..arity]) else { continue };
            for (datum, count) in [(&change.old, -1), (&change.new, 1)] {
                match datum.as_ref().map(|datum| convert::value(&Type::Provenance, datum)) {
                    Some(Value::Polynomial(sum)) => sum.terms().try_for_each(|tokens| {
                        count_term(&mut terms, &key, Value::Term(tokens), count);
                        guard.poll(terms.len() as u64).map_err(|_| Exhausted(node))
                    })?,
                    term => term.into_iter().for_each(|term| count_term(&mut terms, &key, term, count)),
                }
            }
        }
    }
    Ok(terms)
}

fn count_term(terms: &mut Terms, key: &Keys, term: Value, count: i64) {
    if let Value::Term(tokens) = term {
        *terms.entry((key.clone(), tokens)).or_default() += count;
    }
}
