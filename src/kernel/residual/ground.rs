//! Wires the first tier as the inputs' rows say. A family has a gate at a key just while something reads or feeds it.

use super::program::{FamilyId, Function, Operand, Program};
use super::tier::Tiers;
use super::watch::Class;
use super::wires::GateId;
use crate::kernel::collections::{Element, RowMap, Tuple};
use smallvec::SmallVec;
use std::sync::Arc;

#[derive(Clone)]
pub(super) struct Ground {
    program: Arc<Program>,
    /// For each input, the families that it feeds, each with the place among its terms. Without one, it is their function.
    feeds: Vec<Vec<(FamilyId, Option<usize>)>>,
    families: Vec<Gates>,
}

#[derive(Clone, Default)]
struct Gates {
    height: u16,
    /// Each with the number of rows and gates that use it.
    by_key: RowMap<(GateId, u32)>,
    /// For each argument of the family's function, its value and the gates that depend on that.
    by_argument: RowMap<(Option<Element>, RowMap<GateId>)>,
}

impl Ground {
    pub fn new(program: Arc<Program>) -> Self {
        let inputs = program.inputs().last().map_or(0, |last| last + 1);
        let (mut feeds, mut families) = (vec![Vec::new(); inputs], Vec::<Gates>::new());
        for (id, family) in program.families.iter().enumerate() {
            family.terms.iter().enumerate().for_each(|(at, terms)| feeds[terms.input].push((id, Some(at))));
            family.function.iter().for_each(|function| feeds[function.input].push((id, None)));
            let height = family.reads().map(|operand| families[operand.family].height + 1).max();
            families.push(Gates { height: height.unwrap_or(0), ..Gates::default() });
        }
        Self { program, feeds, families }
    }

    pub fn gates(&self) -> impl Iterator<Item = GateId> {
        self.families.iter().flat_map(|gates| gates.by_key.iter()).map(|(_, gate)| gate.0)
    }

    pub fn post(&mut self, tiers: &mut Tiers<'_>, input: usize, row: &[Element], present: bool) {
        let Self { program, feeds, families } = self;
        let (mut wiring, sign) = (Wiring { program, families, tiers }, if present { 1 } else { -1 });
        for &(family, place) in &feeds[input] {
            if let Some(terms) = place.map(|place| &program.families[family].terms[place]) {
                let gate = wiring.gate(family, Tuple::pick(row, &terms.key), sign);
                wiring.add(gate, terms.constant, terms.operand.as_ref(), row, sign);
            } else {
                wiring.define(family, row, present);
            }
        }
        if input == program.domain {
            let root = wiring.gate(program.root, row.into(), sign);
            tiers.watch(Class::new(root, program.is_negated), || row.into(), sign);
        }
    }
}

/// The work of one row that comes or goes. A sign of -1 undoes what 1 did.
struct Wiring<'a, 'b> {
    program: &'a Program,
    families: &'a mut [Gates],
    tiers: &'a mut Tiers<'b>,
}

impl Wiring<'_, '_> {
    /// The gate at a key, with one use more or less. One that has lost its last stays until the tier collects it.
    fn gate(&mut self, id: FamilyId, key: Tuple, sign: i8) -> GateId {
        let (family, Gates { height, by_key, by_argument }) =
            (&self.program.families[id], &mut self.families[id]);
        let constant = || family.constant + i64::from(family.equal.is_some_and(|[a, b]| key[a] == key[b]));
        let (gate, uses) =
            by_key.get_or_insert_with(&key, || (self.tiers.add_gate(family.kind, *height, constant()), 0));
        *uses = uses.wrapping_add_signed(sign.into());
        let gate = *gate;
        if *uses != u32::from(sign > 0) {
            return gate;
        } else if sign < 0 {
            by_key.remove(&key);
            self.tiers.hold(gate, -1);
        }
        if let Some(function) = &family.function {
            let argument = Tuple::pick(&key, &function.arguments);
            let (value, dependents) = by_argument.get_or_insert_with(&argument, Default::default);
            dependents.set(&key, (sign > 0).then_some(gate));
            let value = *value;
            if value.is_none() && dependents.is_empty() {
                by_argument.remove(&argument);
            }
            self.follow(gate, function, &key, value, sign);
        }
        family.operands.iter().for_each(|operand| self.add(gate, 0, Some(operand), &key, sign));
        gate
    }

    #[inline]
    fn add(&mut self, gate: GateId, constant: i64, operand: Option<&Operand>, row: &[Element], sign: i8) {
        self.tiers.add_constant(gate, i64::from(sign) * constant);
        if let Some(operand) = operand {
            let read = self.gate(operand.family, Tuple::pick(row, &operand.columns), sign);
            self.tiers.connect(read, gate, i64::from(sign) * operand.weight);
        }
    }

    fn follow(
        &mut self,
        gate: GateId,
        function: &Function,
        key: &[Element],
        value: Option<Element>,
        sign: i8,
    ) {
        let (constant, operand) = &function.cases[usize::from(value.is_some())];
        let row: SmallVec<[_; 6]> = key.iter().copied().chain(value).collect();
        self.add(gate, *constant, operand.as_ref(), &row, sign);
    }

    /// A function's new row may come before its old one goes.
    fn define(&mut self, id: FamilyId, row: &[Element], present: bool) {
        let (Some(function), Some((&element, argument))) =
            (&self.program.families[id].function, row.split_last())
        else {
            unreachable!("a row of its function")
        };
        let (argument, by_argument) = (Tuple::from(argument), &mut self.families[id].by_argument);
        let (value, dependents) = by_argument.get_or_insert_with(&argument, Default::default);
        let (old, new) =
            (*value, if present { Some(element) } else { value.filter(|&value| value != element) });
        let dependents: Vec<_> =
            dependents.iter().filter(|_| old != new).map(|(key, &gate)| (key.clone(), gate)).collect();
        *value = new;
        if new.is_none() && dependents.is_empty() {
            by_argument.remove(&argument);
        }
        for (key, gate) in dependents {
            self.follow(gate, function, &key, new, 1);
            self.follow(gate, function, &key, old, -1);
        }
    }
}
