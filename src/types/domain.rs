//! A type with its modifier, as a column or an expression has it.

use super::{Scalar, Type};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Domain {
    pub ty: Type,
    pub modifier: Modifier,
}

/// What limits a type's values, or says how they are written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum Modifier {
    #[default]
    None,
    /// Of a column of ints.
    Bits(u8),
    /// A decimal that is computed has a scale, but no precision.
    Digits { precision: Option<u16>, scale: u16 },
    /// The most characters.
    Length(u32),
    /// The same, and the text is written with spaces up to that many.
    Padded(u32),
}

impl From<Type> for Domain {
    fn from(ty: Type) -> Self {
        Self { ty, modifier: Modifier::None }
    }
}

impl Domain {
    /// What maps equal values to one datum, if they may have several.
    pub fn canonical(&self) -> Option<Scalar> {
        None
    }
}
