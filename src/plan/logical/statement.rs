//! A statement that changes a SQL table, with its names resolved and its types checked.
//!
//! Each takes some rows as its input, and works out a table's rows from them, one at a time:
//!
//! | | A row of the input holds |
//! |---|---|
//! | `insert` | what its `select` or its subqueries give |
//! | `update`, `delete` | a row of the table, and then what a query has worked out for it |
//! | `on conflict do update` | the row that is there, and then the one that was to go in |

use crate::plan::catalog::StoredId;
use crate::types::{Cause, Comparison, Datum, Extreme, Function, Other, Scalar};

/// `Q` is some form of a query.
#[derive(Debug)]
pub(crate) struct Statement<Q> {
    pub table: StoredId,
    pub input: Input<Q>,
    pub effect: Effect,
    /// The fields that are worked out from the rest of each new row.
    pub generated: Vec<(usize, Term)>,
}

#[derive(Debug)]
pub(crate) enum Input<Q> {
    /// One row, without columns.
    Unit,
    /// The table's rows for which this is true.
    Table(Term),
    Query(Q),
}

#[derive(Debug)]
pub(crate) enum Effect {
    /// For each row of the input, each of these rows.
    Insert(Vec<Vec<Setting>>, Conflict),
    Update(Vec<Setting>),
    Delete,
    /// It may start the table's sequences again.
    Truncate {
        restarts: bool,
    },
}

/// What an insert does with a key that is taken.
#[derive(Debug)]
pub(crate) enum Conflict {
    Fail,
    Skip,
    /// Only where the term is true.
    Update(Vec<Setting>, Term),
}

/// What one field of a new row gets.
#[derive(Clone, Debug)]
pub(crate) enum Setting {
    Default,
    Value(Term),
}

/// An expression over one row. A boolean is 0 or 1, or null.
#[derive(Clone, Debug)]
pub(crate) enum Term {
    Constant(Option<Datum>),
    Column(usize),
    Clock,
    Call(Function, Vec<Term>),
    Scalar(Scalar, Vec<Term>),
    Coalesce(Vec<Term>),
    Best(Extreme, Vec<Term>),
    Row(Vec<Term>),
    Compare(Comparison, Box<[Term; 2]>),
    Same(Box<[Term; 2]>),
    /// `or` if true decides it, and `and` if false does.
    Decided(bool, Vec<Term>),
    Not(Box<Term>),
    IsNull(Box<Term>),
    Case(Vec<(Term, Term)>, Box<Term>),
}

impl Effect {
    /// The settings of each row that it may write.
    pub fn rows(&mut self) -> impl Iterator<Item = &mut Vec<Setting>> {
        let (rows, other) = match self {
            Self::Insert(rows, Conflict::Update(row, _)) => (&mut rows[..], Some(row)),
            Self::Insert(rows, _) => (&mut rows[..], None),
            Self::Update(row) => (&mut [][..], Some(row)),
            _ => (&mut [][..], None),
        };
        rows.iter_mut().chain(other)
    }
}

impl<Q> Statement<Q> {
    pub fn try_map<R, E>(self, map: impl FnOnce(Q) -> Result<R, E>) -> Result<Statement<R>, E> {
        let input = match self.input {
            Input::Unit => Input::Unit,
            Input::Table(filter) => Input::Table(filter),
            Input::Query(query) => Input::Query(map(query)?),
        };
        Ok(Statement { table: self.table, input, effect: self.effect, generated: self.generated })
    }
}

/// What a term is worked out from. The default has nothing, so only a constant has a value.
#[derive(Clone, Copy, Default)]
pub(crate) struct Given<'a> {
    pub fields: &'a [Option<Datum>],
    /// The clock's time.
    pub now: Option<i64>,
}

/// A value, or why a routine failed.
pub(crate) type Evaluated<T = Option<Datum>> = Result<T, Cause>;

impl Term {
    pub fn holds(&self, row: Given) -> Evaluated<bool> {
        Ok(self.truth(row)? == Some(true))
    }

    /// Unlike a view, a statement can stop at a bad row, and does.
    pub fn evaluate(&self, row: Given) -> Evaluated {
        let all = |terms: &[Self]| terms.iter().map(|term| term.evaluate(row)).collect::<Evaluated<Vec<_>>>();
        let strict = |terms| all(terms).map(|values| values.into_iter().collect::<Option<Vec<_>>>());
        let boolean = |truth: bool| Datum::Number(i64::from(truth).into());
        Ok(match self {
            Self::Constant(constant) => constant.clone(),
            Self::Column(at) => row.fields[*at].clone(),
            Self::Clock => Some(row.now.ok_or("it reads the clock")?.into()),
            Self::Call(function, operands) => strict(operands)?.and_then(|values| function.apply(&values)),
            Self::Scalar(scalar, operands) => match strict(operands)? {
                Some(values) => scalar.attempt(&values)?,
                None => None,
            },
            Self::Coalesce(terms) => {
                terms.iter().find_map(|term| term.evaluate(row).transpose()).transpose()?
            }
            Self::Best(extreme, terms) => {
                all(terms)?.into_iter().flatten().reduce(|a, b| extreme.pick(&a, &b).clone())
            }
            Self::Row(terms) => Some(Other::Parts(all(terms)?).into()),
            Self::Compare(comparison, sides) => {
                let (a, b) = (sides[0].evaluate(row)?, sides[1].evaluate(row)?);
                a.zip(b).map(|(a, b)| boolean(comparison.holds(&a, &b)))
            }
            Self::Same(sides) => Some(boolean(sides[0].evaluate(row)? == sides[1].evaluate(row)?)),
            Self::Decided(decider, terms) => {
                let mut outcome = Some(!decider);
                for term in terms {
                    match term.truth(row)? {
                        Some(truth) if truth == *decider => return Ok(Some(boolean(truth))),
                        Some(_) => {}
                        None => outcome = None,
                    }
                }
                outcome.map(boolean)
            }
            Self::Not(term) => term.truth(row)?.map(|truth| boolean(!truth)),
            Self::IsNull(term) => Some(boolean(term.evaluate(row)?.is_none())),
            Self::Case(arms, otherwise) => {
                for (condition, value) in arms {
                    if condition.holds(row)? {
                        return value.evaluate(row);
                    }
                }
                otherwise.evaluate(row)?
            }
        })
    }

    fn truth(&self, row: Given) -> Evaluated<Option<bool>> {
        Ok(self.evaluate(row)?.map(|datum| !datum.number().is_zero()))
    }

    /// Adds the columns that it reads, each once.
    pub fn columns(&self, found: &mut Vec<usize>) {
        match self {
            Self::Constant(_) | Self::Clock => {}
            Self::Column(at) => found.extend((!found.contains(at)).then_some(at)),
            Self::Call(_, terms)
            | Self::Scalar(_, terms)
            | Self::Coalesce(terms)
            | Self::Best(_, terms)
            | Self::Row(terms)
            | Self::Decided(_, terms) => terms.iter().for_each(|term| term.columns(found)),
            Self::Compare(_, sides) | Self::Same(sides) => sides.iter().for_each(|term| term.columns(found)),
            Self::Not(term) | Self::IsNull(term) => term.columns(found),
            Self::Case(arms, otherwise) => {
                arms.iter()
                    .flat_map(|(a, b)| [a, b])
                    .chain([&**otherwise])
                    .for_each(|term| term.columns(found));
            }
        }
    }

    /// The values that a column may have where this is true, if they can be listed.
    pub fn choices(&self, column: usize) -> Option<Vec<Datum>> {
        match self {
            Self::Compare(Comparison::Equal, sides) => match &**sides {
                [Self::Column(own), Self::Constant(value)] | [Self::Constant(value), Self::Column(own)] => {
                    (*own == column).then(|| value.iter().cloned().collect())
                }
                _ => None,
            },
            Self::Decided(false, terms) => {
                terms.iter().filter_map(|it| it.choices(column)).min_by_key(Vec::len)
            }
            Self::Decided(true, terms) => terms
                .iter()
                .map(|term| term.choices(column))
                .collect::<Option<Vec<_>>>()
                .map(|it| it.concat()),
            Self::Constant(truth) => truth.as_ref().is_none_or(|it| it.number().is_zero()).then(Vec::new),
            _ => None,
        }
    }
}
