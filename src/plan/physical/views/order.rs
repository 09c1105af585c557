//! Chooses the order that breaks ties between levels, and finds the variables that look alike.

use crate::kernel::collections::bits;
use crate::plan::physical::node::{Atom, Role, Shape};

/// With more variables, trying every renaming takes too long.
const RENAMED: usize = 6;

/// Whether one fixed order already makes updates and reads constant: the block is q-hierarchical.
pub(crate) fn is_hierarchical(shape: &Shape) -> bool {
    let within =
        |a: usize, b: usize| shape.atoms.iter().all(|atom| atom.set() >> a & 1 <= atom.set() >> b & 1);
    let meet = |a: usize, b: usize| shape.atoms.iter().any(|atom| atom.set() >> a & atom.set() >> b & 1 == 1);
    let fits = |a: usize, b: usize| match (within(a, b), within(b, a)) {
        (false, false) => !meet(a, b),
        (true, false) => a >= shape.leading || b < shape.leading,
        _ => true,
    };
    shape.atoms.iter().all(|atom| atom.role != Role::Negated)
        && (0..shape.variables).all(|a| (0..shape.variables).all(|b| fits(a, b)))
}

/// The variables, earliest first, in the order that a plan without levels would use.
pub(super) fn static_order(shape: &Shape) -> Vec<usize> {
    let mut order: Vec<_> = (0..shape.variables).collect();
    if is_hierarchical(shape) {
        order.sort_by_key(|&var| shape.atoms.iter().filter(|atom| atom.set() >> var & 1 == 0).count());
        return order;
    }
    // The variable with the fewest neighbours is summed away first, which keeps views narrow.
    let mut neighbours: Vec<u64> = order.iter().map(|&var| shape.boundary(1 << var)).collect();
    let (mut heights, mut left) = (vec![0; shape.variables], shape.all());
    for slot in order.iter_mut().rev() {
        let cost =
            |&var: &usize| ((neighbours[var] & left).count_ones(), var < shape.leading, heights[var], !var);
        let last = bits(left).min_by_key(cost).expect("as many variables as slots");
        left &= !(1 << last);
        for other in bits(neighbours[last] & left) {
            neighbours[other] |= neighbours[last] & !(1 << other);
            heights[other] = heights[other].max(heights[last] + 1);
        }
        *slot = last;
    }
    order
}

/// The renamings that leave the block as it is. The first changes nothing.
pub(super) fn symmetries(shape: &Shape) -> Vec<Vec<usize>> {
    let mut renamings = vec![Vec::new()];
    let is_plain =
        shape.keys == 0 && shape.unequal.is_empty() && shape.positive().count() == shape.atoms.len();
    if shape.variables > RENAMED || !is_plain {
        return vec![(0..shape.variables).collect()];
    }
    for _ in 0..shape.variables {
        let longer = |start: &Vec<usize>| {
            (0..shape.variables)
                .filter(|var| !start.contains(var))
                .map(|var| [&start[..], &[var]].concat())
                .collect::<Vec<_>>()
        };
        renamings = renamings.iter().flat_map(longer).collect();
    }
    let renamed = |renaming: &[usize]| {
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
