//! Chooses levels, so that hubs come early in the order and own little. Results never depend on them.
//!
//! A level follows an element's degree. Degrees can mislead, so an element that owns more rows than its *room*
//! is looked at too, and its room doubles.

use super::blueprint::Blueprint;
use crate::kernel::collections::{Element, prefetch};

/// Turns degrees into levels.
#[derive(Clone, Copy, Debug)]
enum Scale {
    /// Eight levels for each doubling. Variables that look alike have no static order to fall back on, and the
    /// nearer their order is to that of degrees, the less each element owns.
    Fine,
    /// Elsewhere the static order is cheaper than levels. So there is none below twice the floor, and then one
    /// for each two doublings, or three in dense data.
    Coarse { floor: u32 },
}

const LEAST_FLOOR: u32 = 4;

#[derive(Clone, Copy, Debug, Default)]
struct Degree {
    /// The rows that link the element to others.
    now: u32,
    /// The most since its level was last lowered.
    peak: u32,
    /// How often its room has doubled.
    doublings: u8,
}

#[derive(Clone, Debug)]
pub(super) struct Levels {
    scale: Scale,
    degrees: Vec<Degree>,
    room: usize,
    /// Elements that have outgrown their room.
    crowded: Vec<Element>,
}

impl Levels {
    pub fn new(plan: &Blueprint, room: usize) -> Self {
        let scale = if plan.symmetric { Scale::Fine } else { Scale::Coarse { floor: LEAST_FLOOR } };
        Self { scale, degrees: Vec::new(), room, crowded: Vec::new() }
    }

    /// Counts a link that came (1) or went (-1).
    #[inline]
    pub fn count(&mut self, element: Element, change: i32) {
        let degree = self.reach(element);
        degree.now = degree.now.wrapping_add_signed(change);
        degree.peak = degree.peak.max(degree.now);
    }

    /// The level that an element's degree asks for.
    pub fn deserved(&self, element: Element) -> u8 {
        self.level(self.degree(element))
    }

    /// Whether its degree is three times too high for this level.
    #[inline]
    pub fn has_outgrown(&self, element: Element, level: u8) -> bool {
        self.level(self.degree(element) / 3) > level
    }

    /// Whether it has lost most of its links. Its rows would all move at once, so there must be few left.
    #[inline]
    pub fn has_faded(&self, element: Element, level: u8) -> bool {
        let Degree { now, peak, .. } = self.degrees.get(element as usize).copied().unwrap_or_default();
        now < peak / 4 && (1..=self.room).contains(&(now as usize)) && level > self.level(now * 2).max(1)
    }

    /// Sets the floor from a sample of links, once all are counted.
    ///
    /// With levels, a link costs about the degree of its lighter end, and without them that of either end. But
    /// levels make wider rows, so where the two are close, only outliers get one.
    pub fn calibrate<'a>(&mut self, links: impl Iterator<Item = &'a [Element]>) {
        let (mut lighter, mut either, mut count) = (0, 0, 0);
        for link in links {
            let degrees = link.iter().map(|&element| u64::from(self.degree(element)));
            lighter += degrees.clone().min().unwrap_or(0);
            either += degrees.sum::<u64>() / link.len() as u64;
            count += 1;
        }
        let total = if 3 * either < 5 * lighter { 2 * either } else { lighter / 2 };
        if let Scale::Coarse { floor } = &mut self.scale {
            *floor = u32::try_from(total / count.max(1)).unwrap_or(u32::MAX).max(LEAST_FLOOR);
        }
    }

    /// No element from this one on has a degree.
    pub fn end(&self) -> Element {
        self.degrees.len() as Element
    }

    /// An element owns one row more.
    #[inline]
    pub fn grew(&mut self, element: Element, owned: usize) {
        if owned > self.room {
            let (room, doublings) = (self.room, &mut self.reach(element).doublings);
            if owned > room << *doublings {
                *doublings += 1;
                self.crowded.push(element);
            }
        }
    }

    /// An element owns one row less. Its room halves once it is an eighth full.
    #[inline]
    pub fn shrank(&mut self, element: Element, owned: usize) {
        if owned + 1 >= self.room / 4 {
            let (room, doublings) = (self.room, &mut self.reach(element).doublings);
            *doublings -= u8::from(*doublings > 0 && owned * 8 < room << *doublings);
        }
    }

    #[inline]
    pub fn next_crowded(&mut self) -> Option<Element> {
        self.crowded.pop()
    }

    /// An element was promoted, and is left with so many rows.
    pub fn promoted(&mut self, element: Element, owned: usize) {
        self.reach(element).doublings = (owned / self.room).checked_ilog2().map_or(0, |log| log as u8 + 1);
    }

    pub fn demoted(&mut self, element: Element) {
        let degree = self.reach(element);
        degree.peak = degree.now;
    }

    pub fn forget(&mut self, element: Element) {
        self.degrees.get_mut(element as usize).into_iter().for_each(|degree| *degree = Degree::default());
    }

    #[inline]
    pub fn prefetch(&self, element: Element) {
        self.degrees.get(element as usize).into_iter().for_each(prefetch);
    }

    #[inline]
    fn reach(&mut self, element: Element) -> &mut Degree {
        if self.degrees.len() <= element as usize {
            self.degrees.resize(element as usize + 1, Degree::default());
        }
        &mut self.degrees[element as usize]
    }

    #[inline]
    fn degree(&self, element: Element) -> u32 {
        self.degrees.get(element as usize).map_or(0, |degree| degree.now)
    }

    #[inline]
    fn level(&self, degree: u32) -> u8 {
        (match self.scale {
            Scale::Fine => {
                let dropped = (degree | 8).ilog2() - 3;
                (8 * dropped + (degree >> dropped)).saturating_sub(1)
            }
            Scale::Coarse { floor } if degree / 2 < floor => 0,
            Scale::Coarse { floor } => (degree / floor).ilog2().div_ceil(if floor < 8 { 2 } else { 3 }),
        }) as u8
    }
}
