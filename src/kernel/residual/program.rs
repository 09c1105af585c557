//! What a network of residuals computes. It holds no data.

/// A position in [`Program::families`].
pub(crate) type FamilyId = usize;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Program {
    /// Each reads only earlier ones.
    pub families: Vec<Family>,
    /// The input whose rows are the keys to test.
    pub domain: usize,
    /// The test, which has the same columns.
    pub root: FamilyId,
    pub is_negated: bool,
}

/// A gate for each key, which adds up a constant, some other gates, and a term for each row that has the key.
///
/// `a and not b` is the test of `a - b`. `exists y where edge(x, y) and p(y)` is that of a term `p(y)` for each edge.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Family {
    pub kind: Kind,
    pub arity: usize,
    pub constant: i64,
    pub operands: Vec<Operand>,
    pub terms: Vec<Terms>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Kind {
    /// 1 if its sum is above 0, and else 0.
    Test,
    /// Its sum, which is of tests alone, and is never negative.
    Count,
}

/// A multiple of the gate whose key is in these columns.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Operand {
    pub weight: i64,
    pub family: FamilyId,
    pub columns: Vec<usize>,
}

/// For each row of an input, a constant and perhaps an operand.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Terms {
    pub input: usize,
    /// The row's columns that hold the family's key.
    pub key: Vec<usize>,
    pub constant: i64,
    pub operand: Option<Operand>,
}

impl Program {
    /// In order, each once.
    pub fn inputs(&self) -> Vec<usize> {
        let terms = self.families.iter().flat_map(|family| &family.terms);
        let mut inputs: Vec<_> = terms.map(|terms| terms.input).chain([self.domain]).collect();
        inputs.sort_unstable();
        inputs.dedup();
        inputs
    }
}

impl Family {
    /// Its own operands, and those of its terms.
    pub fn reads(&self) -> impl Iterator<Item = &Operand> {
        self.operands.iter().chain(self.terms.iter().flat_map(|terms| &terms.operand))
    }
}
