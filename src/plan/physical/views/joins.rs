//! Orders the steps of the joins inside a cell.

use crate::kernel::circuit::blueprint::{
    Echo, FRONT_SHELVES, Factor, Join, Kind, Outer, Probe, Route, RuleId, Shelf, ShelfId, Step, Vars, Vector,
    shelf_bit,
};

/// The join that starts from a row of the factor at `start`, or from nothing.
pub(super) fn join(
    (rule, copies): (RuleId, i32),
    factors: &[Factor],
    start: Option<usize>,
    is_valued: impl Fn(&Factor) -> bool,
) -> Join {
    let set = |factor: &Factor| factor.vars.iter().fold(0, |set: Vars, var| set | 1 << var);
    let mut known = start.map_or(0, |start| set(&factors[start]));
    let mut left: Vec<_> = (0..factors.len()).filter(|&at| Some(at) != start).collect();
    let mut steps = Vec::new();
    // Single rows come first, since they may end the join. Then comes the factor that is most narrowed down.
    let cost = |factor: &Factor, known: Vars| {
        let has_prefix = factor.vars.first().is_some_and(|first| known >> first & 1 == 1);
        (set(factor) & !known != 0, !(set(factor) & known).count_ones(), !has_prefix, !factor.vars.len())
    };
    while let Some(next) = (0..left.len()).min_by_key(|&nth| cost(&factors[left[nth]], known)) {
        let at = left.remove(next);
        let factor = factors[at].clone();
        let echo = start
            .filter(|&start| factors[start].shelf == factor.shelf)
            .map(|start| if at < start { Echo::New } else { Echo::Old });
        let probe = match (&factor.vars[..], set(&factor) & !known == 0) {
            _ if factor.shelf < FRONT_SHELVES => Probe::Front,
            ([var], true) => Probe::Find(*var as u8),
            ([var], false) => Probe::Each(*var as u8),
            (_, true) => Probe::Exact,
            (_, false) => Probe::Range,
        };
        steps.push(Step { known, probe, valued: is_valued(&factor), echo, factor });
        known |= set(&factors[at]);
    }
    let needs = steps.iter().fold(0, |needs, step| needs | shelf_bit(step.factor.shelf));
    // `needs` has already seen to the presence of a front row.
    steps.retain(|step| step.probe != Probe::Front || step.valued || step.echo.is_some());
    Join {
        rule,
        copies,
        route: Route::default(),
        needs,
        needs_partner: false,
        given: start.map(|start| factors[start].vars.clone()).unwrap_or_default(),
        steps,
        outer: None,
    }
}

/// Gives a join the route of its head, once that is known.
pub(super) fn aim(join: &mut Join, route: Route) {
    join.route = route;
    join.outer = outer(join, route);
}

/// Notes what is worth knowing before a long queue reaches a shelf whose joins have been aimed.
pub(super) fn survey(shelf: &mut Shelf, is_lower: impl Fn(ShelfId) -> bool) {
    let mut has_matrix = false;
    for join in &mut shelf.joins {
        let Some(outer) = join.outer.as_mut().filter(|outer| outer.is_given) else { continue };
        let is_steady = outer.vectors[1].iter().all(|vector| is_lower(vector.shelf));
        outer.is_matrix = outer.route.width == 2 && outer.route.merges && is_steady && !has_matrix;
        has_matrix |= outer.is_matrix;
        shelf.partner = shelf.partner.or(outer.vectors[0].first().map(|vector| vector.shelf));
        join.needs_partner = outer.vectors[0].iter().any(|vector| Some(vector.shelf) == shelf.partner);
    }
}

fn outer(join: &Join, mut route: Route) -> Option<Outer> {
    if route.width > 2 || join.given.len() > 1 {
        return None;
    }
    if join.given.first().is_some_and(|&var| var != usize::from(route.vars[0])) {
        route = route.flipped();
    }
    let shelf = if route.width < 2 { route.shelves[0]?.into() } else { 0 };
    let mut outer = Outer {
        fronts: Vec::new(),
        vectors: Default::default(),
        is_given: !join.given.is_empty(),
        is_matrix: false,
        route,
        shelf,
    };
    for step in &join.steps {
        let (shelf, valued) = (step.factor.shelf, step.valued);
        match step.probe {
            Probe::Front if route.kind == Kind::Closed => outer.fronts.push((shelf, step.echo)),
            _ if step.echo.is_some() => return None,
            Probe::Find(var) | Probe::Each(var) => {
                outer.vectors[usize::from(var != route.vars[0])].push(Vector { shelf, valued })
            }
            Probe::Front | Probe::Exact | Probe::Range => return None,
        }
    }
    Some(outer)
}
