//! Orders the steps of the joins inside a cell.

use crate::kernel::circuit::blueprint::{
    Echo, FRONT_SHELVES, Factor, Join, Kind, Probe, Route, RuleId, ShelfId, Single, Spread, Step, UNUSED,
    Vars, shelf_bit,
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
    let (mut singles, mut steps, mut needs) = (Vec::new(), Vec::new(), 0);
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
        let valued = is_valued(&factor);
        needs |= shelf_bit(factor.shelf);
        if let Some(echo) = echo.filter(|_| start.is_some_and(|start| factors[start] == factor)) {
            singles.push(Single::Same { echo, valued });
            continue;
        } else if factor.shelf < FRONT_SHELVES {
            // `needs` sees to its presence.
            singles.extend(valued.then_some(Single::Front(factor.shelf as u8)));
            continue;
        }
        let probe = match (&factor.vars[..], set(&factor) & !known == 0) {
            ([var], true) => Probe::Find(*var as u8),
            ([var], false) => Probe::Each(*var as u8),
            (_, true) => Probe::Exact,
            (_, false) => Probe::Range,
        };
        steps.push(Step { known, probe, valued, echo, factor, spread: None });
        known |= set(&factors[at]);
    }
    let given = start.map_or(&[][..], |start| &factors[start].vars);
    let narrow = |at: usize| given.get(at).map_or(UNUSED, |&var| var as u8);
    Join {
        rule,
        copies,
        route: Route::default(),
        needs,
        start: [UNUSED, narrow(0), narrow(1)],
        wide: if given.len() > 2 { given.to_vec() } else { Vec::new() },
        singles,
        steps,
        total: None,
    }
}

/// Marks a last step that spreads a product over one column of the head.
pub(super) fn find_spread(join: &mut Join, is_lower: impl Fn(ShelfId) -> bool) {
    let Route { kind: Kind::Closed, width: width @ 1..=2, vars, .. } = join.route else { return };
    if let Some(step) = join.steps.last_mut().filter(|step| step.echo.is_none())
        && let Probe::Each(var) = step.probe
        && let Some(column) = vars[..width.into()].iter().position(|&own| own == var)
    {
        let line = (width == 2).then(|| 1 - column as u8);
        step.spread = Some(Spread { line, is_steady: is_lower(step.factor.shelf) });
    }
}
