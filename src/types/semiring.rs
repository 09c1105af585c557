//! Value types that a library user brings.

use std::any::{Any, TypeId};
use std::fmt::{self, Debug, Display};
use std::hash::{Hash, Hasher};
use std::sync::Arc;

/// A commutative semiring, for use in a pipeline with `sum`, `+` and `*`.
///
/// Register it with [`Compiler::semiring`](crate::Compiler::semiring). Results are right if the laws
/// hold exactly: `plus` and `times` are associative and commutative, `zero` and `one` are their identities,
/// `times` distributes over `plus`, and `zero` times anything is `zero`.
///
/// An update takes logarithmic time, or constant time if the type is a ring or finite.
pub trait Semiring: Eq + Hash + Debug + Display + Send + Sync + Sized + 'static {
    /// Whether there are only a few values. A sum counts its terms of each value, so it is then
    /// constant-time, and [`Pipeline::cost`](crate::Pipeline::cost) says so.
    const FINITE: bool = false;

    /// The sum of nothing.
    fn zero() -> Self;
    /// The product of nothing.
    fn one() -> Self;
    /// What `+` and `sum` do.
    fn plus(&self, other: &Self) -> Self;
    /// What `*` does.
    fn times(&self, other: &Self) -> Self;

    /// In a ring, the value that gives `zero` when added to this one. Otherwise always `None`.
    fn negated(&self) -> Option<Self> {
        None
    }
}

/// A value of a registered [`Semiring`], with its type erased.
#[derive(Clone, Debug)]
pub struct Custom(Arc<dyn Erased>);

impl Custom {
    /// Wraps a value.
    pub fn new<S: Semiring>(value: S) -> Self {
        Self(Arc::new(value))
    }

    /// The value, if it is an `S`.
    pub fn get<S: Semiring>(&self) -> Option<&S> {
        (&*self.0 as &dyn Any).downcast_ref()
    }

    pub(crate) fn plus(&self, other: &Self) -> Self {
        self.0.erased_plus(other)
    }

    pub(crate) fn times(&self, other: &Self) -> Self {
        self.0.erased_times(other)
    }

    pub(crate) fn negated(&self) -> Option<Self> {
        self.0.erased_negated()
    }

    pub(crate) fn zero(&self) -> Self {
        self.0.erased_zero()
    }
}

impl PartialEq for Custom {
    fn eq(&self, other: &Self) -> bool {
        self.0.equals(other)
    }
}

impl Eq for Custom {}

impl Hash for Custom {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.erased_hash(state);
    }
}

impl Display for Custom {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(&self.0, out)
    }
}

trait Erased: Any + Debug + Display + Send + Sync {
    fn erased_plus(&self, other: &Custom) -> Custom;
    fn erased_times(&self, other: &Custom) -> Custom;
    fn erased_negated(&self) -> Option<Custom>;
    fn erased_zero(&self) -> Custom;
    fn erased_hash(&self, state: &mut dyn Hasher);
    fn equals(&self, other: &Custom) -> bool;
}

const SAME_TYPE: &str = "the checker lets only values of one semiring meet";

impl<S: Semiring> Erased for S {
    fn erased_plus(&self, other: &Custom) -> Custom {
        Custom::new(self.plus(other.get().expect(SAME_TYPE)))
    }

    fn erased_times(&self, other: &Custom) -> Custom {
        Custom::new(self.times(other.get().expect(SAME_TYPE)))
    }

    fn erased_negated(&self) -> Option<Custom> {
        self.negated().map(Custom::new)
    }

    fn erased_zero(&self) -> Custom {
        Custom::new(S::zero())
    }

    fn erased_hash(&self, mut state: &mut dyn Hasher) {
        self.hash(&mut state);
    }

    fn equals(&self, other: &Custom) -> bool {
        other.get() == Some(self)
    }
}

/// A semiring under the name that pipelines know it by.
#[derive(Clone, Debug)]
pub(crate) struct CustomType(Arc<Registered>);

#[derive(Debug)]
struct Registered {
    name: String,
    id: TypeId,
    one: Custom,
    finite: bool,
}

impl CustomType {
    pub fn new<S: Semiring>(name: &str) -> Self {
        let one = Custom::new(S::one());
        Self(Arc::new(Registered { name: name.into(), id: TypeId::of::<S>(), one, finite: S::FINITE }))
    }

    pub fn name(&self) -> &str {
        &self.0.name
    }

    pub fn one(&self) -> Custom {
        self.0.one.clone()
    }

    pub fn is_ring(&self) -> bool {
        self.0.one.negated().is_some()
    }

    pub fn is_finite(&self) -> bool {
        self.0.finite
    }

    pub fn admits(&self, value: &Custom) -> bool {
        (&*value.0 as &dyn Any).type_id() == self.0.id
    }
}

impl PartialEq for CustomType {
    fn eq(&self, other: &Self) -> bool {
        self.name() == other.name()
    }
}

impl Eq for CustomType {}

impl Hash for CustomType {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name().hash(state);
    }
}
