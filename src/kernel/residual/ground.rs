//! Wires the first tier as the inputs' rows say. A family has a gate at a key just while something reads or feeds it.

use super::program::{FamilyId, Program};
use super::tier::Tiers;
use super::watch::Class;
use super::wires::GateId;
use crate::kernel::collections::{Element, RowMap, Tuple};
use std::sync::Arc;

#[derive(Clone)]
pub(super) struct Ground {
    program: Arc<Program>,
    /// For each input, the families that it feeds, and the place among their terms.
    feeds: Vec<Vec<(FamilyId, usize)>>,
    families: Vec<Gates>,
}

#[derive(Clone)]
struct Gates {
    height: u16,
    /// Each with the number of rows and gates that use it.
    by_key: RowMap<(GateId, u32)>,
}

impl Ground {
    pub fn new(program: Arc<Program>) -> Self {
        let inputs = program.inputs().last().map_or(0, |last| last + 1);
        let (mut feeds, mut families) = (vec![Vec::new(); inputs], Vec::<Gates>::new());
        for (id, family) in program.families.iter().enumerate() {
            family.terms.iter().enumerate().for_each(|(at, terms)| feeds[terms.input].push((id, at)));
            let height = family.reads().map(|operand| families[operand.family].height + 1).max();
            families.push(Gates { height: height.unwrap_or(0), by_key: RowMap::default() });
        }
        Self { program, feeds, families }
    }

    pub fn gates(&self) -> impl Iterator<Item = GateId> {
        self.families.iter().flat_map(|gates| gates.by_key.iter()).map(|(_, gate)| gate.0)
    }

    pub fn post(&mut self, tiers: &mut Tiers<'_>, input: usize, row: &[Element], present: bool) {
        let Self { program, feeds, families } = self;
        let (mut wiring, sign) = (Wiring { program, families, tiers, present }, if present { 1 } else { -1 });
        for &(family, at) in &feeds[input] {
            let terms = &program.families[family].terms[at];
            let gate = wiring.gate(family, Tuple::pick(row, &terms.key));
            wiring.tiers.add_constant(gate, sign * terms.constant);
            if let Some(operand) = &terms.operand {
                let read = wiring.gate(operand.family, Tuple::pick(row, &operand.columns));
                wiring.tiers.connect(read, gate, sign * operand.weight);
            }
        }
        if input == program.domain {
            let root = wiring.gate(program.root, row.into());
            tiers.watch(Class::new(root, program.is_negated), || row.into(), sign as i8);
        }
    }
}

/// The work of one row that comes or goes.
struct Wiring<'a, 'b> {
    program: &'a Program,
    families: &'a mut [Gates],
    tiers: &'a mut Tiers<'b>,
    present: bool,
}

impl Wiring<'_, '_> {
    /// The gate at a key, with one use more or less. One that has lost its last stays until the tier collects it.
    fn gate(&mut self, id: FamilyId, key: Tuple) -> GateId {
        let (family, Gates { height, by_key }) = (&self.program.families[id], &mut self.families[id]);
        let new = || (self.tiers.add_gate(family.kind, *height, family.constant), 0);
        let (gate, uses) = by_key.get_or_insert_with(&key, new);
        *uses = if self.present { *uses + 1 } else { *uses - 1 };
        let gate = *gate;
        if *uses == u32::from(self.present) {
            if !self.present {
                by_key.remove(&key);
                self.tiers.hold(gate, -1);
            }
            for operand in &family.operands {
                let read = self.gate(operand.family, Tuple::pick(&key, &operand.columns));
                self.tiers.connect(read, gate, if self.present { operand.weight } else { -operand.weight });
            }
        }
        gate
    }
}
