//! A plain join: extends assignments look-up by look-up, and drops each at the first test that it fails.
//!
//! It stores indexes of its sources, and no assignment. A round's changes are the assignments through a changed row,
//! each found from the first of its look-ups that changed. While they are sought, the indexes hold both the old
//! rows and the new, and each test is made as of before the round and after it.

use super::Nodes;
use super::evaluate::{When, element};
use super::map::unify;
use crate::kernel::Change;
use crate::kernel::collections::{Element, Guard, OutOfMemory, RowMap, Tuple};
use crate::plan::{Formula, Map, NodeId};
use crate::types::Datum;
use std::collections::BTreeSet;

#[derive(Clone)]
pub(super) struct Join {
    arity: usize,
    value: Formula,
    indexes: Vec<Index>,
    /// The way to all assignments, and to those through a row of each look-up.
    whole: Vec<Stage>,
    through: Vec<(Formula, Vec<Stage>)>,
}

/// A source's keys, by some of their columns.
#[derive(Clone)]
struct Index {
    source: NodeId,
    by: Vec<usize>,
    keys: RowMap<RowMap<()>>,
    len: u64,
}

#[derive(Clone)]
struct Stage {
    /// The look-up that gives more variables their values, and its index. The first stage has none.
    driver: Option<(Formula, usize)>,
    /// What can be checked from here on: the tests, and the look-ups that must not have changed.
    tests: Vec<Formula>,
    unchanged: Vec<Formula>,
}

/// Takes an assignment, with its value before the round and after it.
type Visitor<'a> = dyn FnMut(&[Element], [Option<Datum>; 2]) + 'a;

struct Search<'a> {
    nodes: Nodes<'a>,
    join: &'a Join,
    assignment: Vec<Element>,
    steps: u64,
    guard: Guard,
    visit: &'a mut Visitor<'a>,
}

impl Join {
    pub fn load(nodes: Nodes<'_>, map: &Map, arity: usize) -> Result<Self, OutOfMemory> {
        let (value, looks) = (map.tests_and_value().1.clone(), map.looks());
        let mut join = Self { arity, value, indexes: Vec::new(), whole: Vec::new(), through: Vec::new() };
        join.whole = join.route(map, BTreeSet::new(), Vec::new());
        for (nth, &look) in looks.iter().enumerate() {
            let route = join.route(map, look.free(), looks[..nth].iter().copied().cloned().collect());
            join.through.push((look.clone(), route));
        }
        for index in &mut join.indexes {
            nodes.scan(index.source, &mut |key, _| index.insert(key))?;
        }
        Ok(join)
    }

    pub fn len(&self) -> u64 {
        self.indexes.iter().map(|index| index.len).sum()
    }

    pub fn scan(&self, nodes: Nodes<'_>, visit: &mut dyn FnMut(&Tuple, &Datum)) -> Result<(), OutOfMemory> {
        let mut visit = |key: &[Element], [_, value]: [Option<Datum>; 2]| {
            value.iter().for_each(|value| visit(&key.into(), value))
        };
        Search::new(nodes, self, &mut visit).extend(&self.whole, [false, true])
    }

    pub fn update(&mut self, nodes: Nodes<'_>, out: &mut Vec<Change>) -> Result<(), OutOfMemory> {
        let changes = |source: NodeId| nodes.network.changes[source].iter();
        for index in &mut self.indexes {
            changes(index.source)
                .filter(|change| change.count() > 0)
                .for_each(|came| index.insert(&came.key));
        }
        let mut visit =
            |key: &[Element], [old, new]: [Option<Datum>; 2]| Change::push(out, key.into(), old, new);
        let mut search = Search::new(nodes, self, &mut visit);
        for (look, route) in &self.through {
            let (source, arguments) = look.target();
            for start in changes(source).filter_map(|change| unify(arguments, &change.key, self.arity)) {
                search.assignment.copy_from_slice(&start);
                search.extend(route, [true; 2])?;
            }
        }
        for index in &mut self.indexes {
            changes(index.source)
                .filter(|change| change.count() < 0)
                .for_each(|went| index.remove(&went.key));
        }
        out.sort_unstable_by(|a, b| a.key.cmp(&b.key));
        Ok(())
    }

    /// The stages from some known variables to all. Each takes a look-up that meets those known, if there is one,
    /// and of these the one that lets the most tests be made.
    fn route(&mut self, map: &Map, mut known: BTreeSet<usize>, mut unchanged: Vec<Formula>) -> Vec<Stage> {
        let mut tests: Vec<_> = map.tests_and_value().0.iter().map(|test| (test, test.free())).collect();
        // Those that read nothing are the quickest.
        tests.sort_by_key(|test| test.0.reads().len());
        let (mut stages, mut driver) = (Vec::new(), None);
        loop {
            stages.push(Stage {
                driver,
                tests: tests
                    .extract_if(.., |test| test.1.is_subset(&known))
                    .map(|test| test.0.clone())
                    .collect(),
                unchanged: unchanged.extract_if(.., |look| look.free().is_subset(&known)).collect(),
            });
            let merit = |(_, own): &(&Formula, BTreeSet<usize>)| {
                let is_decided =
                    |set: &BTreeSet<_>| set.iter().all(|it| known.contains(it) || own.contains(it));
                (own.intersection(&known).count(), tests.iter().filter(|test| is_decided(&test.1)).count())
            };
            let drivers = map.domain.iter().rev().map(|look| (look, look.free()));
            let Some((look, own)) = drivers.filter(|it| !it.1.is_subset(&known)).max_by_key(merit) else {
                return stages;
            };
            let (source, arguments) = look.target();
            let is_given = |&at: &usize| arguments[at].variable().is_none_or(|it| known.contains(&it));
            let by: Vec<_> = (0..arguments.len()).filter(is_given).collect();
            let index = self.indexes.iter().position(|index| (index.source, &index.by) == (source, &by));
            driver = Some((look.clone(), index.unwrap_or(self.indexes.len())));
            self.indexes.extend(index.is_none().then(|| Index {
                source,
                by,
                keys: RowMap::default(),
                len: 0,
            }));
            known.extend(own);
        }
    }
}

impl Index {
    fn insert(&mut self, key: &Tuple) {
        self.keys.get_or_insert_with(&Tuple::pick(key, &self.by), RowMap::default).insert(key, ());
        self.len += 1;
    }

    fn remove(&mut self, key: &Tuple) {
        let by = Tuple::pick(key, &self.by);
        let keys = self.keys.get_or_insert_with(&by, RowMap::default);
        keys.remove(key);
        if keys.is_empty() {
            self.keys.remove(&by);
        }
        self.len -= 1;
    }
}

impl<'a> Search<'a> {
    fn new(nodes: Nodes<'a>, join: &'a Join, visit: &'a mut Visitor<'a>) -> Self {
        Self {
            nodes,
            join,
            assignment: vec![0; join.arity],
            steps: 0,
            guard: nodes.network.guard.for_rows(0),
            visit,
        }
    }

    /// Goes on from an assignment that is new to the first of these stages. `holds` says whether it has passed the
    /// tests so far, before the round and after it.
    fn extend(&mut self, stages: &[Stage], mut holds: [bool; 2]) -> Result<(), OutOfMemory> {
        let (Self { nodes, join, .. }, stage, key) = (&*self, &stages[0], &self.assignment[..]);
        let (nodes, join) = (*nodes, *join);
        nodes.network.touched.add(1);
        self.steps += 1;
        self.guard.poll(self.steps)?;
        let value = |formula, holds: [bool; 2]| {
            [0, 1]
                .map(|at| holds[at].then(|| nodes.evaluate(formula, key, [When::Before, When::After][at]))?)
        };
        for test in &stage.tests {
            holds = value(test, holds).map(|value| value.is_some());
            if holds == [false; 2] {
                return Ok(());
            }
        }
        if stage.unchanged.iter().any(|look| nodes.has_changed(look, key)) {
            return Ok(());
        }
        let Some((look, index)) = stages.get(1).and_then(|next| next.driver.as_ref()) else {
            (self.visit)(key, value(&join.value, holds));
            return Ok(());
        };
        let (arguments, index) = (look.parts(), &join.indexes[*index]);
        let given = index.by.iter().map(|&at| element(&arguments[at], key)).collect();
        for (row, _) in index.keys.get(&given).into_iter().flat_map(RowMap::iter) {
            for (argument, &own) in arguments.iter().zip(&**row) {
                argument.variable().into_iter().for_each(|variable| self.assignment[variable] = own);
            }
            // A variable may stand in two columns.
            if arguments.iter().zip(&**row).all(|(argument, &own)| element(argument, &self.assignment) == own)
            {
                self.extend(&stages[1..], holds)?;
            }
        }
        Ok(())
    }
}

impl Nodes<'_> {
    fn has_changed(&self, look: &Formula, assignment: &[Element]) -> bool {
        let (source, arguments) = look.target();
        let key: Tuple = arguments.iter().map(|argument| element(argument, assignment)).collect();
        self.network.changes[source].binary_search_by(|change| change.key.cmp(&key)).is_ok()
    }
}
