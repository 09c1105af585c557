//! What a block computes, apart from where its rows come from: atoms over numbered variables.

use crate::kernel::circuit::blueprint::{Var, Vars, first};
use crate::kernel::collections::bits;
use crate::kernel::semiring::{Algebra, Numbers};

/// Its variables count from 0, the keys first.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Shape {
    pub algebra: Algebra,
    pub numbers: Numbers,
    pub variables: usize,
    pub keys: usize,
    /// How many of the keys a read fixes.
    pub leading: usize,
    pub atoms: Vec<Atom>,
    pub unequal: Vec<(Var, Var)>,
    /// Whether the planner knows that a row takes part in few assignments, as in a join through light elements.
    pub is_sparse: bool,
    /// The variables whose own rows must pass a test of equality, which few are likely to.
    pub narrowed: Vars,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Atom {
    pub input: usize,
    pub role: Role,
    pub variables: Vec<Var>,
    /// A bit for each column that the others determine, as a row's key does its other columns.
    pub dependent: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Role {
    Weight,
    Relation,
    Negated,
}

impl Atom {
    pub fn set(&self) -> Vars {
        self.variables.iter().fold(0, |set, variable| set | 1 << variable)
    }

    /// The variables that determine its row.
    pub fn determinant(&self) -> Vars {
        bits(self.dependent).fold(self.set(), |set, column| set & !(1 << self.variables[column]))
    }

    /// The same, without some of its variables.
    pub fn without(&self, hidden: Vars) -> Self {
        let determinant = self.determinant();
        let variables: Vec<_> = self.variables.iter().copied().filter(|var| hidden >> var & 1 == 0).collect();
        let is_dependent = |var: Var| determinant & hidden == 0 && determinant >> var & 1 == 0;
        let dependent = variables.iter().rfold(0, |set, &var| set << 1 | u64::from(is_dependent(var)));
        Self { variables, dependent, ..*self }
    }
}

impl Shape {
    pub fn positive(&self) -> impl Iterator<Item = &Atom> {
        self.atoms.iter().filter(|atom| atom.role != Role::Negated)
    }

    pub fn has_conditions(&self) -> bool {
        !self.unequal.is_empty() || self.positive().count() < self.atoms.len()
    }

    /// The variables of its conditions.
    pub fn conditioned(&self) -> Vars {
        let negated = self.atoms.iter().filter(|atom| atom.role == Role::Negated).map(Atom::set);
        negated.chain(self.unequal.iter().map(|(a, b)| 1 << a | 1 << b)).fold(0, |all, set| all | set)
    }

    /// The other variables that share an atom with one of these.
    pub fn boundary(&self, inner: Vars) -> Vars {
        self.positive().map(Atom::set).filter(|set| set & inner != 0).fold(0, |all, set| all | set) & !inner
    }

    /// The connected parts of a set of variables.
    pub fn components(&self, mut left: Vars) -> Vec<Vars> {
        let mut components = Vec::new();
        while left != 0 {
            let mut component = left & left.wrapping_neg();
            while let more @ 1.. = self.boundary(component) & left {
                component |= more;
            }
            left &= !component;
            components.push(component);
        }
        components
    }

    /// All variables that these determine, through the atoms' keys.
    pub fn closure(&self, mut known: Vars) -> Vars {
        loop {
            let fixed = self.positive().filter(|atom| atom.determinant() & !known == 0);
            match fixed.fold(known, |set, atom| set | atom.set()) {
                same if same == known => return known,
                more => known = more,
            }
        }
    }

    pub fn all(&self) -> Vars {
        first(self.variables)
    }

    /// Whether a row of any atom takes part in one row of the result at most.
    pub fn is_pointwise(&self) -> bool {
        self.atoms.iter().all(|atom| self.fixes_keys(atom))
    }

    pub fn fixes_keys(&self, atom: &Atom) -> bool {
        first(self.keys) & !self.closure(atom.set()) == 0
    }

    /// Whether the result has no more rows than some input has elements or rows.
    pub fn is_linear(&self) -> bool {
        self.keys <= 1 || self.positive().any(|atom| self.fixes_keys(atom))
    }

    /// Whether the whole join has no more rows than one of its atoms.
    pub fn is_key_join(&self) -> bool {
        self.positive().any(|atom| self.closure(atom.set()) == self.all())
    }
}
