//! Orders a block's variables: which need levels, how ties between levels are broken, and which look alike.

use crate::kernel::circuit::blueprint::{Var, Vars, first};
use crate::kernel::collections::bits;
use crate::plan::physical::shape::{Atom, Shape};

/// With more variables, trying every renaming takes too long.
const RENAMED: usize = 6;

/// The variables, earliest first, as a plan without levels would have them.
pub(super) struct Order {
    pub vars: Vec<Var>,
    /// So many of the first are linked many to many, and need levels. Each later one has O(1) work in any data.
    pub linked: usize,
}

/// The variables of an atom or a view, and those among them that determine the rest.
type Edge = (Vars, Vars);

impl Order {
    /// Keys come before levels: whatever they put in order is summed away first.
    pub fn of(shape: &Shape, mut left: Vars) -> Self {
        let mut edges: Vec<Edge> = shape.positive().map(|atom| (atom.set(), atom.determinant())).collect();
        // A condition can rule out one element of a variable, so that must be in few terms, as if it had a weight.
        edges.extend(bits(shape.conditioned()).map(|var| (1 << var, 1 << var)));
        if is_hierarchical(shape, &edges) {
            let mut vars: Vec<_> = bits(left).collect();
            vars.sort_by_key(|&var| edges.iter().filter(|edge| edge.0 >> var & 1 == 0).count());
            return Self { vars, linked: 0 };
        }
        let (mut vars, mut heights, mut linked) = (Vec::new(), vec![0; shape.variables], 0);
        while left != 0 {
            let own = |var: Var| edges.iter().filter(move |edge| edge.0 >> var & 1 == 1);
            let neighbours = |var: Var| own(var).fold(0, |set, edge| set | edge.0) & !(1 << var);
            // Either an element owns one row of each edge, or each of its rows meets one row of each other edge.
            let is_free = |var: Var| {
                let is_read_whole = var >= shape.leading || neighbours(var) & !first(shape.leading) == 0;
                own(var).all(|edge| edge.1 & !(1 << var) == 0)
                    || is_read_whole && own(var).all(|edge| edge.0 == neighbours(var) | 1 << var)
            };
            let is_linked = |var: Var| linked > 0 || !is_free(var);
            // The variable with the fewest neighbours goes first, which keeps views narrow. Then comes one whose filter
            // drops most rows before they go further.
            let cost = |&var: &Var| {
                let is_wide = shape.narrowed >> var & 1 == 0;
                (
                    is_linked(var),
                    neighbours(var).count_ones(),
                    var < shape.leading,
                    is_wide,
                    heights[var],
                    !var,
                )
            };
            let last = bits(left).min_by_key(cost).expect("some are left");
            let (view, is_linked) = (neighbours(last), is_linked(last));
            bits(view).for_each(|other| heights[other] = heights[other].max(heights[last] + 1));
            edges.retain(|edge| edge.0 >> last & 1 == 0);
            edges.push((view, view));
            (left, linked) = (left & !(1 << last), linked + usize::from(is_linked));
            vars.insert(0, last);
        }
        Self { vars, linked }
    }
}

/// Whether one fixed order makes updates and reads constant, whatever the keys are: the block is q-hierarchical.
fn is_hierarchical(shape: &Shape, edges: &[Edge]) -> bool {
    let sets: Vec<_> = edges.iter().map(|edge| edge.0).collect();
    let within = |a: Var, b: Var| sets.iter().all(|set| set >> a & 1 <= set >> b & 1);
    let meet = |a: Var, b: Var| sets.iter().any(|set| set >> a & set >> b & 1 == 1);
    let fits = |a: Var, b: Var| match (within(a, b), within(b, a)) {
        (false, false) => !meet(a, b),
        (true, false) => a >= shape.leading || b < shape.leading,
        _ => true,
    };
    (0..shape.variables).all(|a| (0..shape.variables).all(|b| fits(a, b)))
}

/// The renamings that leave the block as it is. The first changes nothing.
pub(super) fn symmetries(shape: &Shape) -> Vec<Vec<Var>> {
    let mut renamings = vec![Vec::new()];
    if shape.variables > RENAMED || shape.keys > 0 || shape.has_conditions() {
        return vec![(0..shape.variables).collect()];
    }
    for _ in 0..shape.variables {
        let longer = |start: &Vec<Var>| {
            (0..shape.variables)
                .filter(|var| !start.contains(var))
                .map(|var| [&start[..], &[var]].concat())
                .collect::<Vec<_>>()
        };
        renamings = renamings.iter().flat_map(longer).collect();
    }
    let renamed = |renaming: &[Var]| {
        let rename = |atom: &Atom| Atom {
            variables: atom.variables.iter().map(|&var| renaming[var]).collect(),
            ..*atom
        };
        let mut atoms: Vec<_> = shape.atoms.iter().map(rename).collect();
        atoms.sort();
        atoms
    };
    let own = renamed(&renamings[0]);
    renamings.retain(|renaming| renamed(renaming) == own);
    renamings
}
