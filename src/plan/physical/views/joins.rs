//! Orders the steps of the joins inside a cell.

use crate::kernel::circuit::blueprint::{
    Echo, FRONT_SHELVES, Factor, Join, Probe, Route, RuleId, Step, Vars, shelf_bit,
};

/// The join that starts from a row of the factor at `start`, or from nothing. Its head is yet to be filled in.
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
        carried: None,
        copies,
        route: Route::default(),
        needs,
        given: start.map(|start| factors[start].vars.clone()).unwrap_or_default(),
        steps,
    }
}
