//! Keeps the least fixed point of some rules current, at a cost that follows the rows whose rank changes.
//!
//! A round goes as Ramalingam and Reps's does for shortest paths:
//!
//! 1. The sources' old rows go, and their derivations with them.
//! 2. A row that has lost its last best derivation goes too, and so on.
//! 3. The sources' new rows come.
//! 4. The rows that can be derived at a better rank get it, the best first, as in Dijkstra's search.

mod ranks;
mod search;

use super::elements::Elements;
use super::evaluate::apply;
use super::{Network, recycle};
use crate::kernel::Change;
use crate::kernel::collections::{Guard, OutOfMemory, Tuple};
use crate::kernel::table::{Cell, Tables};
use crate::plan::{Fixpoint, Formula, Holder, NodeId, Origin, Rule, Space};
use crate::types::Datum;
use ranks::{Move, Rank, Ranks};
use search::{Assignment, Search};

/// A fixpoint that computes keys may have so many rows, and so many more for each row of its sources.
const MOST_ROWS: [u64; 2] = [2_000_000, 32];

/// Why a recursion has no result.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Endless {
    Falling,
    /// With the limit.
    Growing(u64),
}

impl std::fmt::Display for Endless {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Falling => out.write_str("has a negative cycle, so its minimum would fall for ever"),
            Self::Growing(limit) => {
                write!(out, "doesn't end within {limit} rows, which is the limit for these facts")
            }
        }
    }
}

enum Stop {
    OutOfMemory,
    Endless(Endless),
}

#[derive(Clone)]
pub(super) struct Gate {
    /// One for each rule, with the spaces of its columns.
    searches: Vec<(Search, Vec<Space>)>,
    ranks: Ranks,
    computes_keys: bool,
    /// The rows of its sources.
    given: u64,
    /// The last changes of each result, until its part takes them.
    pub parts: Vec<Vec<Change>>,
}

struct Round<'a> {
    gate: &'a mut Gate,
    plan: &'a Fixpoint,
    elements: &'a mut Elements,
    guard: Guard,
    steps: u64,
}

impl Network {
    pub(super) fn load_fixpoint(
        &mut self,
        node: NodeId,
        plan: &Fixpoint,
        tables: &Tables,
    ) -> Result<Gate, OutOfMemory> {
        let space = |head, at| self.plan.spaces.of(Holder::Node(node, plan.column(head, at)));
        let search = |rule: &Rule| {
            (Search::new(rule), (0..rule.columns.len()).map(|at| space(rule.head, at)).collect())
        };
        let mut gate = Gate {
            searches: plan.rules.iter().map(search).collect(),
            ranks: Ranks::new(plan.recursion, plan.arities.len()),
            computes_keys: plan.computes_keys(),
            given: 0,
            parts: vec![Vec::new(); plan.arities.len()],
        };
        let mut rows = vec![Vec::new(); node];
        for source in self.plan.nodes[node].sources() {
            self.nodes(tables).scan(source, &mut |key, value| {
                rows[source].push(Change { key: key.clone(), old: None, new: Some(value.clone()) })
            })?;
        }
        self.update_fixpoint(&mut gate, plan, Some(&rows)).map(|()| gate)
    }

    /// Without `rows`, it takes its sources' changes.
    pub(super) fn update_fixpoint(
        &mut self,
        gate: &mut Gate,
        plan: &Fixpoint,
        rows: Option<&[Vec<Change>]>,
    ) -> Result<(), OutOfMemory> {
        let mut round =
            Round { gate, plan, elements: &mut self.elements, guard: self.guard.for_rows(0), steps: 0 };
        let outcome = round.run(rows.unwrap_or(&self.changes));
        self.touched.add(round.steps);
        if let Err(Stop::Endless(cause)) = outcome {
            self.endless = Some(cause);
        }
        outcome.map_err(|_| OutOfMemory)
    }
}

impl Gate {
    pub fn len(&self) -> u64 {
        self.ranks.len() as u64 + self.searches.iter().map(|(search, _)| search.rows).sum::<u64>()
    }
}

impl Round<'_> {
    fn run(&mut self, changes: &[Vec<Change>]) -> Result<(), Stop> {
        self.take(changes, false)?;
        self.lose()?;
        self.take(changes, true)?;
        // Both limits depend on the facts alone, so what was accepted can always be loaded again.
        let limit =
            if self.gate.computes_keys { MOST_ROWS[0] + MOST_ROWS[1] * self.gate.given } else { u64::MAX };
        let before = self.gate.ranks.size;
        while let Some(moved) = self.lose().map(|()| self.gate.ranks.gain())? {
            // Such a derivation goes through some row twice, and is better the second time.
            if moved.ranks[1].as_ref().is_some_and(|rank| rank.depth as usize > self.gate.ranks.len()) {
                return Err(Stop::Endless(Endless::Falling));
            } else if self.gate.ranks.size - before > limit {
                return Err(Stop::Endless(Endless::Growing(limit)));
            }
            self.pass_on(moved)?;
        }
        self.gate.parts.iter_mut().for_each(recycle);
        self.gate.ranks.finish(&mut self.gate.parts, self.elements);
        if self.gate.ranks.size > limit { Err(Stop::Endless(Endless::Growing(limit))) } else { Ok(()) }
    }

    /// Takes in the sources' new rows, or else takes out their old ones.
    fn take(&mut self, changes: &[Vec<Change>], are_new: bool) -> Result<(), Stop> {
        for (rule, Rule { atoms, .. }) in self.plan.rules.iter().enumerate() {
            for (atom, origin) in atoms.iter().map(|atom| atom.origin).enumerate() {
                let is_probed = matches!(origin, Origin::Probed(_));
                for Change { key, old, new } in origin.node().iter().flat_map(|&node| &changes[node]) {
                    let rank = if are_new { new } else { old }.clone().map(|value| Rank { value, depth: 0 });
                    if rank.is_none() && !is_probed {
                        continue;
                    }
                    self.derive(rule, (atom, key), &[(rank.as_ref(), are_new)])?;
                    let (search, count) = (&mut self.gate.searches[rule].0, u64::from(rank.is_some()));
                    search.set(atom, key, rank.as_ref().filter(|_| are_new));
                    if is_probed {
                        search.set_changing(atom, key, !are_new);
                    }
                    self.gate.given = if are_new { self.gate.given + count } else { self.gate.given - count };
                }
            }
        }
        Ok(())
    }

    fn lose(&mut self) -> Result<(), Stop> {
        while let Some(moved) = self.gate.ranks.lose() {
            self.pass_on(moved)?;
        }
        Ok(())
    }

    fn pass_on(&mut self, Move { result, key, mut ranks }: Move) -> Result<(), Stop> {
        ranks.iter_mut().flatten().for_each(|rank| rank.depth += 1);
        let [old, new] = ranks.each_ref().map(Option::as_ref);
        let sides = &[(new, true), (old, false)][usize::from(new.is_none())..2 - usize::from(old.is_none())];
        for (rule, Rule { atoms, .. }) in self.plan.rules.iter().enumerate() {
            for atom in (0..atoms.len()).filter(|&atom| atoms[atom].origin == Origin::Own(result)) {
                self.derive(rule, (atom, &key), sides)?;
                self.gate.searches[rule].0.set(atom, &key, new);
            }
        }
        Ok(())
    }

    /// Counts the derivations through a row of an atom: in or out, for each rank that it is given.
    fn derive(
        &mut self,
        rule: usize,
        row: (usize, &Tuple),
        sides: &[(Option<&Rank>, bool)],
    ) -> Result<(), Stop> {
        let Self { gate: Gate { searches, ranks, .. }, plan, elements, guard, steps } = self;
        let ((search, spaces), rule) = (&searches[rule], &plan.rules[rule]);
        *steps += 1;
        let found = search.through(rule, row, &mut |assignment| {
            for &(own, is_new) in sides {
                assignment.ranks[row.0] = own;
                if let Some((key, rank)) = derived(rule, spaces, assignment, elements)? {
                    ranks.count((rule.head, &key), rank, is_new, elements);
                }
            }
            *steps += 1;
            guard.poll(*steps)
        });
        found.map_err(|_| Stop::OutOfMemory)
    }
}

/// The row that an assignment derives, if it passes the tests.
#[inline]
fn derived(
    rule: &Rule,
    spaces: &[Space],
    assignment: &Assignment,
    elements: &mut Elements,
) -> Result<Option<(Tuple, Rank)>, OutOfMemory> {
    let holds = rule.tests.iter().all(|test| evaluate(test, assignment, elements).is_some());
    let Some(value) = holds.then(|| evaluate(&rule.value, assignment, elements)).flatten() else {
        return Ok(None);
    };
    let element = |(column, &space): (&Formula, &Space)| match column {
        Formula::Variable(variable) => Some(Ok(assignment.elements[*variable])),
        _ => evaluate(column, assignment, elements).map(|value| elements.number(space, Cell::Datum(&value))),
    };
    let key =
        rule.columns.iter().zip(spaces).map(element).collect::<Option<Result<Tuple, _>>>().transpose()?;
    let depth = assignment.ranks.iter().flatten().map(|rank| rank.depth).max().unwrap_or(0);
    Ok(key.map(|key| (key, Rank { value, depth })))
}

fn evaluate(formula: &Formula, assignment: &Assignment, elements: &Elements) -> Option<Datum> {
    match formula {
        Formula::Never => None,
        Formula::Constant(constant) => Some(constant.clone()),
        Formula::Variable(variable) => Some(elements.value(assignment.elements[*variable]).clone()),
        Formula::Element(element) => Some(elements.value(*element).clone()),
        Formula::Look(atom, _) => assignment.ranks[*atom].map(|rank| rank.value.clone()),
        Formula::Apply(op, parts) => apply(op, parts, |part| evaluate(part, assignment, elements)),
        Formula::Named(..) | Formula::Aggregate(..) => unreachable!("the planner replaced {formula:?}"),
    }
}
