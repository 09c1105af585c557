//! A key as the engine holds it.

use super::scramble;
use std::ops::Deref;

/// A key value's number. Numbers are dense, and reused once nothing mentions them.
pub(crate) type Element = u32;

/// A few elements, in 16 bytes. Up to three need no allocation.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Tuple {
    /// Unused places are 0, so that equal tuples have equal bytes.
    Short(Length, [Element; 3]),
    Long(Box<Box<[Element]>>),
}

/// As wide as an element, so that a short tuple has no padding, and can stay in registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(u32)]
pub(crate) enum Length {
    Zero,
    One,
    Two,
    Three,
}

impl Tuple {
    pub const EMPTY: Self = Self::Short(Length::Zero, [0; 3]);

    #[inline(always)]
    pub fn digest(&self) -> u64 {
        match self {
            Self::Short(_, [a, b, c]) => scramble(
                u64::from(*a) ^ u64::from(*b) << 32 ^ u64::from(*c).wrapping_mul(0xd6e8_feb8_6659_fd93),
            ),
            Self::Long(elements) => elements.iter().fold(0, |hash, &next| scramble(hash ^ u64::from(next))),
        }
    }

    /// Up to three elements, followed by zeros.
    #[inline]
    pub fn padded(length: usize, elements: [Element; 3]) -> Self {
        Self::Short([Length::Zero, Length::One, Length::Two, Length::Three][length], elements)
    }

    /// The elements at these positions.
    #[inline(always)]
    pub fn pick(elements: &[Element], positions: &[usize]) -> Self {
        Self::short(
            positions,
            #[inline(always)]
            |&at| Some(elements[at]),
        )
        .unwrap_or_else(|| positions.iter().map(|&at| elements[at]).collect())
    }

    /// An element for each item, if there are up to three and each has one.
    #[inline(always)]
    pub fn short<T>(items: &[T], element: impl Fn(&T) -> Option<Element>) -> Option<Self> {
        Some(match items {
            [] => Self::EMPTY,
            [a] => Self::Short(Length::One, [element(a)?, 0, 0]),
            [a, b] => Self::Short(Length::Two, [element(a)?, element(b)?, 0]),
            [a, b, c] => Self::Short(Length::Three, [element(a)?, element(b)?, element(c)?]),
            _ => return None,
        })
    }
}

impl Deref for Tuple {
    type Target = [Element];

    #[inline]
    fn deref(&self) -> &[Element] {
        match self {
            Self::Short(len, elements) => &elements[..*len as usize],
            Self::Long(elements) => elements,
        }
    }
}

impl FromIterator<Element> for Tuple {
    #[inline]
    fn from_iter<I: IntoIterator<Item = Element>>(elements: I) -> Self {
        let mut rest = elements.into_iter();
        let Some(a) = rest.next() else { return Self::EMPTY };
        let Some(b) = rest.next() else { return Self::Short(Length::One, [a, 0, 0]) };
        let Some(c) = rest.next() else { return Self::Short(Length::Two, [a, b, 0]) };
        let Some(d) = rest.next() else { return Self::Short(Length::Three, [a, b, c]) };
        Self::Long(Box::new([a, b, c, d].into_iter().chain(rest).collect()))
    }
}

impl From<&[Element]> for Tuple {
    #[inline]
    fn from(elements: &[Element]) -> Self {
        elements.iter().copied().collect()
    }
}
