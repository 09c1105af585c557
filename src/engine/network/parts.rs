//! Runs the steps that have several results: residuals and classes. Each result is a node of its own, a *part*.

use super::{Network, Work};
use crate::kernel::Change;
use crate::kernel::classes::Classes;
use crate::kernel::collections::{Element, Guard, OutOfMemory};
use crate::kernel::residual::{Residuals, TIERS};
use crate::kernel::table::{Cell, Tables};
use crate::plan::{Holder, NodeId, Part, Step};

#[derive(Clone)]
pub(super) struct Whole {
    kind: Kind,
    /// Each source, with the number that the kernel knows it by.
    inputs: Vec<(NodeId, usize)>,
    /// The last changes of each part, until that part takes them.
    parts: Vec<Vec<Change>>,
}

#[derive(Clone)]
enum Kind {
    Residuals(Residuals),
    Classes(Classes),
}

impl Whole {
    fn new(step: &Step, room: usize, guard: Guard) -> Self {
        let (kind, inputs, parts) = match step {
            Step::Residuals(program) => {
                let inputs = program.inputs().into_iter().map(|node| (node, node)).collect();
                (Kind::Residuals(Residuals::new(program.clone(), room, guard)), inputs, TIERS)
            }
            Step::Classes(sides) => {
                let inputs = sides.iter().copied().zip(0..).collect();
                (Kind::Classes(Classes::new(sides.len(), room, guard)), inputs, 1 + 2 * sides.len())
            }
            _ => unreachable!("no other step has parts"),
        };
        Self { kind, inputs, parts: vec![Vec::new(); parts] }
    }

    /// Passes on its sources' changes, and gives the number of gates that it touched.
    pub fn update(&mut self, changes: &[Vec<Change>]) -> Result<u64, OutOfMemory> {
        let before = self.touched();
        for &(node, input) in &self.inputs {
            for change in changes[node].iter().filter(|change| change.count() != 0) {
                self.kind.post(input, &change.key, change.count() > 0)?;
            }
        }
        self.settle()?;
        Ok(self.touched() - before)
    }

    fn settle(&mut self) -> Result<(), OutOfMemory> {
        self.parts.iter_mut().for_each(super::recycle);
        match &mut self.kind {
            Kind::Residuals(residuals) => residuals.settle(&mut self.parts),
            Kind::Classes(classes) => classes.settle(&mut self.parts),
        }
    }

    pub fn set_guard(&mut self, guard: Guard) {
        match &mut self.kind {
            Kind::Residuals(residuals) => residuals.set_guard(guard),
            Kind::Classes(classes) => classes.set_guard(guard),
        }
    }

    pub fn gates(&self) -> u64 {
        match &self.kind {
            Kind::Residuals(residuals) => residuals.gates(),
            Kind::Classes(classes) => classes.gates(),
        }
    }

    fn touched(&self) -> u64 {
        match &self.kind {
            Kind::Residuals(residuals) => residuals.touched(),
            Kind::Classes(classes) => classes.touched(),
        }
    }
}

impl Kind {
    #[inline]
    fn post(&mut self, input: usize, row: &[Element], present: bool) -> Result<(), OutOfMemory> {
        match self {
            Self::Residuals(residuals) => residuals.post(input, row, present),
            Self::Classes(classes) => classes.post(input, row, present),
        }
    }
}

impl Network {
    pub(super) fn load_whole(&self, step: &Step, tables: &Tables) -> Result<Whole, OutOfMemory> {
        let (mut whole, mut outcome) = (Whole::new(step, self.room, self.guard.anew()), Ok(()));
        for &(node, input) in &whole.inputs {
            self.nodes(tables).scan(node, &mut |row, _| {
                outcome = outcome.and_then(|()| whole.kind.post(input, row, true))
            })?;
        }
        outcome.and_then(|()| whole.settle())?;
        Ok(whole)
    }

    /// Takes a part's changes from its whole. A class is an element for as long as a row names it.
    pub(super) fn take_part(
        &mut self,
        node: NodeId,
        part: &Part,
        out: &mut Vec<Change>,
    ) -> Result<(), OutOfMemory> {
        let parts = match &mut self.states[part.whole].work {
            Work::Whole(whole) => &mut whole.parts,
            Work::Fixpoint(gate) => &mut gate.parts,
            _ => unreachable!("built before its parts"),
        };
        std::mem::swap(out, &mut parts[part.nth]);
        for at in (0..part.columns.len())
            .filter(|&at| part.columns[at].is_none() && !out.is_empty())
            .collect::<smallvec::SmallVec<[_; 2]>>()
        {
            let space = self.plan.spaces.of(Holder::Node(node, at));
            for change in out.iter_mut() {
                let class = self.elements.number(space, Cell::Int(change.key[at].into()))?;
                self.elements.mention(&[class], change.count());
                let columns = change.key.iter().enumerate();
                change.key =
                    columns.map(|(column, &element)| if column == at { class } else { element }).collect();
            }
        }
        Ok(())
    }

    /// Looks each network of residuals over.
    pub fn check_residuals(&self) -> Result<(), String> {
        self.states.iter().try_for_each(|state| match &state.work {
            Work::Whole(whole) if let Kind::Residuals(residuals) = &whole.kind => residuals.check(),
            _ => Ok(()),
        })
    }
}
