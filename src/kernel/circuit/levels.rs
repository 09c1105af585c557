//! Keeps hubs early in the order, so that they own little. Results never depend on levels; only cost does.

use super::blueprint::{Blueprint, MAX_VARS};
use super::cell::Row;
use super::join::Changing;
use super::label::{Address, Label, TOP};
use super::load::Inputs;
use super::{Circuit, OutOfMemory};
use crate::kernel::collections::{Element, Tuple};

/// How many links are looked at to learn how dense the data is.
const SAMPLE: usize = 1 << 12;

/// Turns degrees into levels.
#[derive(Clone, Copy, Debug)]
pub(super) enum Scale {
    /// Eight levels for each doubling. Variables that look alike have no static order to fall back on, and the
    /// nearer their order is to that of degrees, the less each element owns.
    Fine,
    /// Elsewhere the static order is cheaper than levels. So there is none below twice the floor, and then one
    /// for each two doublings, or three in dense data.
    Coarse { floor: u32 },
}

impl Scale {
    pub fn new(plan: &Blueprint, floor: u32) -> Self {
        if plan.symmetric { Self::Fine } else { Self::Coarse { floor: floor.max(4) } }
    }

    #[inline]
    pub fn level(self, degree: u32) -> u8 {
        (match self {
            Self::Fine => {
                let dropped = (degree | 8).ilog2() - 3;
                (8 * dropped + (degree >> dropped)).saturating_sub(1)
            }
            Self::Coarse { floor } if degree / 2 < floor => 0,
            Self::Coarse { floor } => (degree / floor).ilog2().div_ceil(if floor < 8 { 2 } else { 3 }),
        }) as u8
    }
}

impl Circuit {
    /// Starts each element at the logarithm of the number of rows that link it to others.
    pub(super) fn level_by_degree(&mut self, plan: &Blueprint, inputs: Inputs<'_>) {
        let mut sample = Vec::new();
        for input in (0..plan.inputs.len()).filter(|&input| plan.links(input)) {
            let most = sample.len() + SAMPLE;
            inputs(input, &mut |key, _| {
                key.iter().for_each(|&element| _ = self.sweep.count(element, true));
                if sample.len() < most {
                    sample.push(Tuple::from(key));
                }
            });
        }
        self.scale = Scale::new(plan, self.floor_for(&sample));
        for element in (0..self.sweep.degrees.len() as Element).rev() {
            self.directory.set_level(element, self.scale.level(self.sweep.degrees[element].now));
        }
    }

    /// With levels, a link costs about the degree of its lighter end, and without them that of either end. But
    /// levels make wider rows, so where the two are close, only outliers get one.
    fn floor_for(&self, links: &[Tuple]) -> u32 {
        let (mut lighter, mut either) = (0, 0);
        for link in links {
            let degrees = link.iter().map(|&element| u64::from(self.sweep.degrees[element].now));
            lighter += degrees.clone().min().unwrap_or(0);
            either += degrees.sum::<u64>() / link.len() as u64;
        }
        let total = if 3 * either < 5 * lighter { 2 * either } else { lighter / 2 };
        u32::try_from(total / links.len().max(1) as u64).unwrap_or(u32::MAX)
    }

    /// Promotes the elements that are about to outgrow their level. It comes before their new rows do, so that
    /// a large batch never joins a new hub's neighbours in pairs.
    #[inline]
    pub fn rise(&mut self) -> Result<(), OutOfMemory> {
        while let Some(element) = self.risen.pop() {
            let level = self.scale.level(self.sweep.degree(element).now);
            if level > self.directory.level(element) {
                self.promote(&self.plan.clone(), element, level)?;
            }
        }
        Ok(())
    }

    /// Degrees can mislead, so this promotes the elements that have outgrown their room, where that helps.
    #[inline]
    pub(super) fn relieve(&mut self, plan: &Blueprint) -> Result<(), OutOfMemory> {
        if !self.sweep.is_idle() {
            self.sweep_on(plan)?;
        }
        while let Some(element) = self.crowded.pop() {
            if let Some(level) = self.better_level(plan, element) {
                self.promote(plan, element, level)?;
            }
        }
        self.directory.sweep();
        Ok(())
    }

    /// If most of an element's rows could go to elements that own far fewer, the level that sends them there.
    fn better_level(&mut self, plan: &Blueprint, element: Element) -> Option<u8> {
        let cell = self.cells.get(element).filter(|_| element != TOP)?;
        let level = self.directory.level(element);
        self.gates.touched += cell.len() as u64;
        self.directory.set_level(element, u8::MAX);
        let heirs = cell.rows().filter_map(|row| self.heir(plan, element, row.label));
        let is_roomy =
            |&heir: &Element| self.cells.get(heir).map_or(0, |theirs| theirs.len()) * 4 < cell.len();
        let mut levels: Vec<u8> = heirs.filter(is_roomy).map(|heir| self.directory.level(heir)).collect();
        self.directory.set_level(element, level);
        if levels.len() * 2 <= cell.len() {
            return None;
        }
        // A few light elements of a high level must not draw it up with them.
        let most = levels.len() * 7 / 8;
        levels.select_nth_unstable(most).1.checked_add(1).filter(|&above| above < u8::MAX)
    }

    /// Who would own a row of `element` under the present levels, if not `element` itself.
    fn heir(&self, plan: &Blueprint, element: Element, label: Label) -> Option<Element> {
        let columns = self.directory.columns(plan, Address { owner: element, label });
        let (owner, _) = self.directory.owner(plan.table_of(label.shelf()), |at| columns[at])?;
        (owner != element).then_some(owner)
    }

    /// Only rows that it owns change hands, so this costs about one update of its cell, never its degree.
    fn promote(&mut self, plan: &Blueprint, element: Element, level: u8) -> Result<(), OutOfMemory> {
        self.promotions += 1;
        self.directory.set_level(element, level);
        let labels: Vec<Label> = self.cells.open(element).rows().map(|row| row.label).collect();
        for label in labels {
            self.rehome(plan, Address { owner: element, label });
        }
        let filled = self.cells.open(element).len() / self.room;
        self.sweep.degree(element).doublings = filled.checked_ilog2().map_or(0, |log| log as u8 + 1);
        self.drain_closed(plan)?;
        self.drain_open(plan)
    }

    /// Moves a row to where the levels now put it, with its products.
    pub(super) fn rehome(&mut self, plan: &Blueprint, from: Address) {
        let columns = self.directory.columns(plan, from);
        let to = self.directory.address(plan, plan.table_of(from.label.shelf()), |at| columns[at]);
        let Some(to) = to.filter(|&to| to != from) else { return };
        let mut binding = [0; MAX_VARS];

        let cell = self.cells.open(from.owner);
        let place = cell.locate(from.label).expect("a row of this cell");
        let sum = cell.at(place).sum.clone();
        let leaving = Changing { label: from.label, old: Some(&sum.value), new: None };
        self.mail.announce(plan, &self.directory, (from.owner, cell), leaving, &mut binding);
        self.tidy(plan, from, true, Some(place));

        let cell = self.cells.open(to.owner);
        let place = cell.locate(to.label).expect_err("a row is in one place");
        cell.insert(place, Row { label: to.label, sum: sum.clone() });
        let arriving = Changing { label: to.label, old: None, new: Some(&sum.value) };
        self.mail.announce(plan, &self.directory, (to.owner, cell), arriving, &mut binding);
        self.tidy(plan, to, false, None);
    }
}
