//! Finds the derivations that go through one row of one atom of a rule.
//!
//! Each atom has its own indexes, and is told of a change by itself. So no derivation is found twice, even where a row
//! stands in two atoms.

use super::ranks::Rank;
use crate::kernel::collections::{Element, OutOfMemory, RowMap, Tuple};
use crate::plan::{Origin, Rule};
use smallvec::{SmallVec, smallvec};

/// More rows with the same values are hashed.
const FEW: usize = 12;

#[derive(Clone)]
pub(super) struct Search {
    /// For each atom.
    indexes: Vec<Vec<Index>>,
    /// From each atom: the others in the order in which they are read, each with its index.
    routes: Vec<Vec<(usize, usize)>>,
    /// For each probed atom, the keys that are between their old value and their new. Nothing is derived through those.
    changing: Vec<RowMap<()>>,
    pub rows: u64,
}

/// An atom's rows, by some of their columns.
#[derive(Clone)]
struct Index {
    by: Vec<usize>,
    /// The variables of those columns.
    given: Vec<usize>,
    buckets: RowMap<Bucket>,
}

#[derive(Clone)]
enum Bucket {
    Few(SmallVec<[(Tuple, Rank); 1]>),
    Many(Box<RowMap<Rank>>),
}

pub(super) struct Assignment<'a> {
    pub elements: SmallVec<[Element; 8]>,
    /// For each atom, its row's. A probed atom may have none.
    pub ranks: SmallVec<[Option<&'a Rank>; 4]>,
}

impl Search {
    pub fn new(rule: &Rule) -> Self {
        let count = rule.atoms.len();
        let (indexes, changing) = (vec![Vec::new(); count], vec![RowMap::default(); count]);
        let mut search = Self { indexes, routes: Vec::new(), changing, rows: 0 };
        search.routes = (0..count).map(|start| search.route(rule, start)).collect();
        search
    }

    /// Next comes an atom with the most known variables, and of those a recursive one, which is empty during a load.
    fn route(&mut self, rule: &Rule, start: usize) -> Vec<(usize, usize)> {
        let (mut known, mut route) = (rule.atoms[start].variables.clone(), Vec::new());
        let mut left: Vec<_> = (0..rule.atoms.len()).filter(|&atom| atom != start).collect();
        loop {
            let given =
                |atom: usize| rule.atoms[atom].variables.iter().enumerate().filter(|it| known.contains(it.1));
            let merit = |&atom: &usize| {
                let origin = rule.atoms[atom].origin;
                (!matches!(origin, Origin::Probed(_)), given(atom).count(), matches!(origin, Origin::Own(_)))
            };
            let Some(next) = left.iter().copied().max_by_key(merit) else { return route };
            let ((by, given), indexes): ((Vec<usize>, Vec<usize>), _) =
                (given(next).map(|(at, variable)| (at, *variable)).unzip(), &mut self.indexes[next]);
            let index = indexes.iter().position(|index| index.by == by);
            route.push((next, index.unwrap_or(indexes.len())));
            indexes.extend(index.is_none().then(|| Index { by, given, buckets: RowMap::default() }));
            known.extend(&rule.atoms[next].variables);
            left.retain(|&atom| atom != next);
        }
    }

    /// Tells an atom of a row's new rank, or that the row has gone.
    #[inline]
    pub fn set(&mut self, atom: usize, key: &Tuple, rank: Option<&Rank>) {
        for index in &mut self.indexes[atom] {
            let by = Tuple::pick(key, &index.by);
            let bucket = index.buckets.get_or_insert_with(&by, || Bucket::Few(SmallVec::new()));
            self.rows -= bucket.len();
            bucket.set(key, rank.cloned());
            self.rows += bucket.len();
            if bucket.len() == 0 {
                index.buckets.remove(&by);
            }
        }
    }

    pub fn set_changing(&mut self, atom: usize, key: &Tuple, is_changing: bool) {
        self.changing[atom].set(key, is_changing.then_some(()));
    }

    /// Shows each assignment that has this key in one atom. It has no rank for that atom.
    #[inline]
    pub fn through<'a>(
        &'a self,
        rule: &Rule,
        (atom, key): (usize, &Tuple),
        visit: &mut impl FnMut(&mut Assignment<'a>) -> Result<(), OutOfMemory>,
    ) -> Result<(), OutOfMemory> {
        let mut assignment =
            Assignment { elements: smallvec![0; rule.variables], ranks: smallvec![None; rule.atoms.len()] };
        assignment.assign(&rule.atoms[atom].variables, key);
        self.extend(rule, &self.routes[atom], &mut assignment, visit)
    }

    fn extend<'a>(
        &'a self,
        rule: &Rule,
        route: &[(usize, usize)],
        assignment: &mut Assignment<'a>,
        visit: &mut impl FnMut(&mut Assignment<'a>) -> Result<(), OutOfMemory>,
    ) -> Result<(), OutOfMemory> {
        let Some((&(atom, index), rest)) = route.split_first() else { return visit(assignment) };
        let index = &self.indexes[atom][index];
        let given = Tuple::pick(&assignment.elements, &index.given);
        let mut go_on = |key: &Tuple, rank: Option<&'a Rank>| {
            assignment.assign(&rule.atoms[atom].variables, key);
            assignment.ranks[atom] = rank;
            self.extend(rule, rest, assignment, visit)
        };
        match index.buckets.get(&given) {
            Some(Bucket::Few(rows)) => rows.iter().try_for_each(|(key, rank)| go_on(key, Some(rank))),
            Some(Bucket::Many(rows)) => rows.iter().try_for_each(|(key, rank)| go_on(key, Some(rank))),
            None if !matches!(rule.atoms[atom].origin, Origin::Probed(_)) => Ok(()),
            None if self.changing[atom].get(&given).is_some() => Ok(()),
            None => go_on(&given, None),
        }
    }
}

impl Assignment<'_> {
    #[inline]
    fn assign(&mut self, variables: &[usize], key: &Tuple) {
        variables.iter().zip(&**key).for_each(|(&variable, &element)| self.elements[variable] = element);
    }
}

impl Bucket {
    #[inline]
    fn len(&self) -> u64 {
        match self {
            Self::Few(rows) => rows.len() as u64,
            Self::Many(rows) => rows.len() as u64,
        }
    }

    #[inline]
    fn set(&mut self, key: &Tuple, rank: Option<Rank>) {
        let rows = match self {
            Self::Few(rows) => rows,
            Self::Many(rows) => return drop(rows.set(key, rank)),
        };
        match (rows.iter().position(|row| row.0 == *key), rank) {
            (Some(at), Some(rank)) => rows[at].1 = rank,
            (Some(at), None) => drop(rows.swap_remove(at)),
            (None, rank) => rows.extend(rank.map(|rank| (key.clone(), rank))),
        }
        if rows.len() > FEW {
            let mut many = RowMap::default();
            rows.drain(..).for_each(|(key, rank)| drop(many.insert(&key, rank)));
            *self = Self::Many(many.into());
        }
    }
}
