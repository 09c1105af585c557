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
    /// Two columns that add 1 if they are equal.
    pub equal: Option<[usize; 2]>,
    pub function: Option<Function>,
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

/// Adds a gate whose key has a function's value, as the column after the family's own.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Function {
    /// Its rows are the arguments, and then the value.
    pub input: usize,
    pub arguments: Vec<usize>,
    /// A constant and perhaps an operand: where it has no value, and where it has one.
    pub cases: [(i64, Option<Operand>); 2],
}

impl Program {
    /// In order, each once.
    pub fn inputs(&self) -> Vec<usize> {
        let terms = self.families.iter().flat_map(|family| &family.terms);
        let functions =
            self.families.iter().flat_map(|family| &family.function).map(|function| function.input);
        let mut inputs: Vec<_> =
            terms.map(|terms| terms.input).chain(functions).chain([self.domain]).collect();
        inputs.sort_unstable();
        inputs.dedup();
        inputs
    }
}

impl Family {
    /// Its own operands, and those of its terms and its function.
    pub fn reads(&self) -> impl Iterator<Item = &Operand> {
        let cases = self.function.iter().flat_map(|function| &function.cases).flat_map(|case| &case.1);
        self.operands.iter().chain(self.terms.iter().flat_map(|terms| &terms.operand)).chain(cases)
    }

    pub fn reads_mut(&mut self) -> impl Iterator<Item = &mut Operand> {
        let cases =
            self.function.iter_mut().flat_map(|function| &mut function.cases).flat_map(|case| &mut case.1);
        self.operands
            .iter_mut()
            .chain(self.terms.iter_mut().flat_map(|terms| &mut terms.operand))
            .chain(cases)
    }
}
