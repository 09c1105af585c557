//! The scalar functions, which every language and every step of a plan shares.
//!
//! A function is pure and strict: it is applied only to operands that have values, of the types that the checker
//! gave them. Its result is none where it is undefined, as for a division by zero. A test gives `Datum::Unit`
//! where it holds, and none where it doesn't.

use super::{Custom, Datum, Number, Other, Tally};
use std::borrow::Borrow;
use std::cmp::Ordering;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Function {
    // Of one operand.
    Negate,
    Abs,
    /// The nearest double.
    Round,
    /// One over a number, to far more bits than a double has. Its sums need no common denominator.
    Reciprocal,
    /// The residue for this modulus.
    Reduce(u64),
    /// Flags as a vector of counts, which can be subtracted.
    Spread,
    /// Counts as flags.
    Gather,
    /// A value of a registered semiring as a tally, which can be subtracted.
    Tally,
    /// The sum that a tally counts.
    Untally,
    /// One end of a span.
    End(Extreme),
    /// The permanent over all its variables.
    Whole,
    /// One number of a vector.
    Component(usize),
    /// One value of a row.
    Field(usize),

    // Of two operands.
    Compare(Comparison),
    Add,
    Subtract,
    Multiply,
    Divide,
    /// A division that is rounded to a double.
    Quotient,
    /// Never negative.
    Remainder,
    Pick(Extreme),
    /// Of flags.
    Union,
    Intersect,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Comparison {
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Extreme {
    Least,
    Greatest,
}

impl Function {
    #[inline]
    pub fn apply(self, operands: &[impl Borrow<Datum>]) -> Option<Datum> {
        match operands {
            [operand] => self.unary(operand.borrow()),
            [a, b] => self.binary(a.borrow(), b.borrow()),
            _ => unreachable!("{self:?} doesn't take {} operands", operands.len()),
        }
    }

    fn unary(self, operand: &Datum) -> Option<Datum> {
        Some(Datum::Number(match self {
            Self::Negate => return Some(operand.negated()),
            Self::Whole => return operand.parts().last()?.clone(),
            Self::Field(at) => return operand.parts()[at].clone(),
            Self::Component(at) => operand.components().get(at).cloned().unwrap_or(Number::ZERO),
            Self::Spread => {
                let flags = flags(operand);
                let length = u64::BITS - flags.leading_zeros();
                return Some(Datum::vector((0..length).map(|flag| Number::from(flags >> flag & 1))));
            }
            Self::Gather => {
                let counts = operand.components();
                counts.iter().rfold(0u64, |flags, count| flags << 1 | u64::from(!count.is_zero())).into()
            }
            Self::Tally => return Some(Other::Custom(Custom::new(Tally::of(custom(operand)))).into()),
            Self::Untally => return Some(Other::Custom(custom(operand).get::<Tally>()?.total()?).into()),
            Self::End(extreme) => operand.ends()[usize::from(extreme == Extreme::Greatest)].clone(),
            Self::Abs => operand.number().abs(),
            Self::Round => operand.number().rounded()?,
            Self::Reciprocal => operand.number().fine_reciprocal()?,
            Self::Reduce(modulus) => operand.number().remainder(&modulus.into())?,
            _ => unreachable!("{self:?} takes two operands"),
        }))
    }

    #[inline]
    fn binary(self, a: &Datum, b: &Datum) -> Option<Datum> {
        Some(match self {
            Self::Compare(comparison) => return comparison.holds(a, b).then_some(Datum::Unit),
            Self::Add => a.plus(b),
            Self::Subtract => a.minus(b),
            Self::Multiply => a.times(b),
            Self::Pick(extreme) => extreme.pick(a, b).clone(),
            Self::Divide => Datum::Number(a.number().divided(b.number())?),
            Self::Quotient => Datum::Number(a.number().rounded_quotient(b.number())?),
            Self::Remainder => Datum::Number(a.number().remainder(b.number())?),
            Self::Union => Datum::Number((flags(a) | flags(b)).into()),
            Self::Intersect => Datum::Number((flags(a) & flags(b)).into()),
            _ => unreachable!("{self:?} takes one operand"),
        })
    }
}

fn custom(value: &Datum) -> &Custom {
    let Some(Other::Custom(custom)) = value.other() else { unreachable!("{value:?} is no registered value") };
    custom
}

fn flags(value: &Datum) -> u64 {
    value.number().to_u64().expect("flags fit a word")
}

impl Comparison {
    /// The test that holds where this one doesn't.
    pub fn opposite(self) -> Self {
        match self {
            Self::Equal => Self::Unequal,
            Self::Unequal => Self::Equal,
            Self::Less => Self::AtLeast,
            Self::AtMost => Self::Greater,
            Self::Greater => Self::AtMost,
            Self::AtLeast => Self::Less,
        }
    }

    /// The same test, with its sides exchanged.
    pub fn mirrored(self) -> Self {
        match self {
            Self::Less => Self::Greater,
            Self::AtMost => Self::AtLeast,
            Self::Greater => Self::Less,
            Self::AtLeast => Self::AtMost,
            Self::Equal | Self::Unequal => self,
        }
    }

    #[inline]
    pub fn holds<T: Ord + ?Sized>(self, a: &T, b: &T) -> bool {
        match self {
            Self::Equal => a == b,
            Self::Unequal => a != b,
            Self::Less => a < b,
            Self::AtMost => a <= b,
            Self::Greater => a > b,
            Self::AtLeast => a >= b,
        }
    }
}

impl Extreme {
    /// Orders values best first.
    #[inline]
    pub fn rank(self, a: &Datum, b: &Datum) -> Ordering {
        match self {
            Self::Least => a.cmp(b),
            Self::Greatest => b.cmp(a),
        }
    }

    #[inline]
    pub fn pick<'a>(self, a: &'a Datum, b: &'a Datum) -> &'a Datum {
        if self.rank(a, b).is_le() { a } else { b }
    }

    pub fn opposite(self) -> Self {
        match self {
            Self::Least => Self::Greatest,
            Self::Greatest => Self::Least,
        }
    }
}
