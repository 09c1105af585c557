//! Finds the rows of a map that its sources' changes have changed. The rows themselves are never stored.

use super::evaluate::{When, element};
use super::{Nodes, Work};
use crate::kernel::Change;
use crate::kernel::collections::{Element, OutOfMemory, RowMap, Tuple};
use crate::plan::{Formula, Map, NodeId, Op};
use crate::types::Datum;
use smallvec::{SmallVec, smallvec};

/// What a map keeps while its changes are wanted.
#[derive(Clone, Debug, Default)]
pub(super) struct Probes {
    /// Each look-up, with the columns that it fixes if those are not all.
    looks: Vec<(Formula, Option<Vec<usize>>)>,
    indexes: Vec<Index>,
    recent: Option<Recent>,
}

/// The values of some rows that changed lately, since the next change to one needs its old value. Every change of the
/// map passes through here.
#[derive(Clone, Debug)]
pub(super) struct Recent(Box<[(Tuple, Option<Datum>); RECENT]>);

const RECENT: usize = 64;

impl Recent {
    /// `None` for a map whose values are quicker to work out again.
    pub fn of(map: &Map) -> Option<Self> {
        let costly = map.formula.find(&|part| matches!(part, Formula::Apply(Op::Row | Op::Scalar(_), _)));
        costly.map(|_| Self(Box::new([const { (Tuple::EMPTY, None) }; RECENT])))
    }

    /// Notes a row's new value, and gives the old one if it has that.
    #[inline]
    fn replace(&mut self, key: &Tuple, new: &Option<Datum>) -> Option<Datum> {
        let (known, old) =
            std::mem::replace(&mut self.0[key.digest() as usize % RECENT], (key.clone(), new.clone()));
        old.filter(|_| known == *key)
    }
}

/// The keys that one look-up of the domain has rows at, by some of their columns.
#[derive(Clone, Debug)]
struct Index {
    look: Formula,
    by: Vec<usize>,
    keys: RowMap<RowMap<()>>,
}

impl Index {
    fn set(&mut self, key: &Tuple, present: bool) {
        let by = Tuple::pick(key, &self.by);
        let keys = self.keys.get_or_insert_with(&by, RowMap::default);
        keys.set(key, present.then_some(()));
        if keys.is_empty() {
            self.keys.remove(&by);
        }
    }
}

/// The map's key at which a look-up reads this row, with 0 in the columns that it doesn't fix.
#[inline]
pub(super) fn unify(arguments: &[Formula], row: &[Element], arity: usize) -> Option<Tuple> {
    let mut key: SmallVec<[Element; 8]> = smallvec![0; arity];
    for (argument, &element) in arguments.iter().zip(row) {
        if let Formula::Variable(column) = argument {
            key[*column] = element;
        }
    }
    arguments.iter().zip(row).all(|(argument, &own)| element(argument, &key) == own).then(|| key[..].into())
}

/// The node that a map reads, if it reads no other, and that one only at its own key.
pub(super) fn only_source(map: &Map, arity: usize) -> Option<NodeId> {
    let looks = map.looks();
    let (source, variables) = looks.first()?.plain()?;
    (variables.into_iter().eq(0..arity) && looks.iter().all(|look| *look == looks[0])).then_some(source)
}

impl Nodes<'_> {
    /// Updates a map from its only source, whose changes hold all that the formula reads.
    #[inline]
    pub(super) fn follow(
        &self,
        map: &Map,
        source: NodeId,
        mut recent: Option<&mut Recent>,
        out: &mut Vec<Change>,
    ) {
        self.network.touched.add(self.network.changes[source].len() as u64);
        for change in &self.network.changes[source] {
            let new = self.evaluate(&map.formula, &change.key, When::Reading(&change.new));
            let old = recent.as_mut().and_then(|recent| recent.replace(&change.key, &new));
            let old = old.or_else(|| self.evaluate(&map.formula, &change.key, When::Reading(&change.old)));
            Change::push(out, change.key.clone(), old, new);
        }
    }

    pub(super) fn probes(&self, map: &Map, arity: usize) -> Result<Probes, OutOfMemory> {
        let mut probes = Probes { recent: Recent::of(map), ..Probes::default() };
        for look in map.looks() {
            let by = Some(Vec::from_iter(look.free())).filter(|by| by.len() < arity);
            for (domain, by) in map.domain.iter().flat_map(|domain| by.iter().map(move |by| (domain, by))) {
                if self.is_indexed(domain, by)
                    && !probes.indexes.iter().any(|index| (&index.look, &index.by) == (domain, by))
                {
                    let mut index = Index { look: domain.clone(), by: by.clone(), keys: RowMap::default() };
                    self.scan_look(domain, arity, &mut |key| index.set(&key, true))?;
                    probes.indexes.push(index);
                }
            }
            probes.looks.push((look.clone(), by));
        }
        Ok(probes)
    }

    /// A factorised result finds its own rows by any columns, and no columns mean all rows.
    fn is_indexed(&self, domain: &Formula, by: &[usize]) -> bool {
        let work = &self.network.states[domain.target().0].work;
        !by.is_empty() && !matches!(work, Work::Block(running) if running.circuit.plan().is_open())
    }

    pub(super) fn update_map(
        &self,
        node: NodeId,
        map: &Map,
        probes: &mut Probes,
        keys: &mut Vec<Tuple>,
        out: &mut Vec<Change>,
    ) -> Result<(), OutOfMemory> {
        let arity = self.network.plan.nodes[node].arity;
        let changed = |look| {
            let (source, arguments) = Formula::target(look);
            self.network.changes[source]
                .iter()
                .filter_map(move |change| Some((unify(arguments, &change.key, arity)?, change)))
        };
        for index in &mut probes.indexes {
            let (source, arguments) = index.look.target();
            let moved = self.network.changes[source].iter().filter(|change| change.count() != 0);
            let moved: SmallVec<[_; 2]> = moved
                .filter_map(|change| Some((unify(arguments, &change.key, arity)?, change.new.is_some())))
                .collect();
            moved.iter().for_each(|(key, present)| index.set(key, *present));
        }
        for (look, by) in &probes.looks {
            for (key, _) in changed(look) {
                match by {
                    None => keys.push(key),
                    Some(by) => map
                        .domain
                        .iter()
                        .try_for_each(|domain| self.extend(&probes.indexes, domain, by, &key, keys))?,
                }
            }
        }
        keys.sort_unstable();
        keys.dedup();
        self.network.touched.add(keys.len() as u64);
        for key in keys.drain(..) {
            let new = self.evaluate(&map.formula, &key, When::After);
            let old = probes.recent.as_mut().and_then(|recent| recent.replace(&key, &new));
            let old = old.or_else(|| self.evaluate(&map.formula, &key, When::Before));
            Change::push(out, key, old, new);
        }
        Ok(())
    }

    /// Appends the keys of a domain that agree with `partial` in some columns.
    fn extend(
        &self,
        indexes: &[Index],
        domain: &Formula,
        by: &[usize],
        partial: &Tuple,
        keys: &mut Vec<Tuple>,
    ) -> Result<(), OutOfMemory> {
        let (source, arguments) = domain.target();
        if let Some(index) = indexes.iter().find(|index| index.look == *domain && index.by == by) {
            keys.extend(
                index
                    .keys
                    .get(&Tuple::pick(partial, by))
                    .into_iter()
                    .flat_map(RowMap::iter)
                    .map(|row| row.0.clone()),
            );
            return Ok(());
        }
        let is_given = |argument: &Formula| argument.variable().is_none_or(|column| by.contains(&column));
        let given = arguments.iter().enumerate().filter(|(_, argument)| is_given(argument));
        let (mut rows, mut guard) = (
            self.rows(source, given.map(|(at, argument)| (at, element(argument, partial)))),
            self.network.guard.for_rows(keys.len()),
        );
        while let Some((row, _)) = rows.step(true) {
            keys.extend(unify(arguments, &row, partial.len()));
            guard.poll(keys.len() as u64)?;
        }
        Ok(())
    }

    fn scan_look(
        &self,
        look: &Formula,
        arity: usize,
        visit: &mut dyn FnMut(Tuple),
    ) -> Result<(), OutOfMemory> {
        let (source, arguments) = look.target();
        self.scan(source, &mut |row, _| unify(arguments, row, arity).into_iter().for_each(&mut *visit))
    }
}
