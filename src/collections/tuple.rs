//! A key as the engine holds it.

use super::scramble;
use std::ops::Deref;

/// A key value's number. Numbers are dense, and reused once nothing mentions them.
pub(crate) type Element = u32;

/// A few elements, in 16 bytes. Up to three need no allocation.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Tuple {
    /// Unused places are 0, so that equal tuples have equal bytes.
    Short(u8, [Element; 3]),
    Long(Box<Box<[Element]>>),
}

impl Tuple {
    pub const EMPTY: Self = Self::Short(0, [0; 3]);

    #[inline]
    pub fn digest(&self) -> u64 {
        match self {
            Self::Short(_, [a, b, c]) => scramble(
                u64::from(*a) ^ u64::from(*b) << 32 ^ u64::from(*c).wrapping_mul(0xd6e8_feb8_6659_fd93),
            ),
            Self::Long(elements) => elements.iter().fold(0, |hash, &next| scramble(hash ^ u64::from(next))),
        }
    }

    /// The elements at these positions.
    #[inline(always)]
    pub fn pick(elements: &[Element], positions: &[usize]) -> Self {
        positions.iter().map(|&at| elements[at]).collect()
    }

    /// An element for each item, if each has one.
    #[inline(always)]
    pub fn try_map<T>(items: &[T], element: impl Fn(&T) -> Option<Element>) -> Option<Self> {
        if items.len() > 3 {
            return items.iter().map(element).collect();
        }
        let mut elements = [0; 3];
        for (place, item) in elements.iter_mut().zip(items) {
            *place = element(item)?;
        }
        Some(Self::Short(items.len() as u8, elements))
    }
}

impl Deref for Tuple {
    type Target = [Element];

    #[inline]
    fn deref(&self) -> &[Element] {
        match self {
            Self::Short(len, elements) => &elements[..usize::from(*len)],
            Self::Long(elements) => elements,
        }
    }
}

impl FromIterator<Element> for Tuple {
    #[inline]
    fn from_iter<I: IntoIterator<Item = Element>>(elements: I) -> Self {
        let mut rest = elements.into_iter();
        let Some(a) = rest.next() else { return Self::EMPTY };
        let Some(b) = rest.next() else { return Self::Short(1, [a, 0, 0]) };
        let Some(c) = rest.next() else { return Self::Short(2, [a, b, 0]) };
        let Some(d) = rest.next() else { return Self::Short(3, [a, b, c]) };
        Self::Long(Box::new([a, b, c, d].into_iter().chain(rest).collect()))
    }
}

impl From<&[Element]> for Tuple {
    #[inline]
    fn from(elements: &[Element]) -> Self {
        elements.iter().copied().collect()
    }
}
