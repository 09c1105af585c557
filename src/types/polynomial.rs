//! Provenance values of any size: sums of products of tokens, which are listed and never multiplied out.
//!
//! A value is a graph of sums and products over tokens and users' enumerators. It is immutable and shares its parts, so
//! to make, copy or compare one takes no time in the number of its terms. No part of it is empty, so a listing meets no
//! dead end.

use super::{Custom, CustomType, Datum, Other, Semiring};
use std::any::Any;
use std::fmt;
use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// A value is shown with this many terms at most.
const SHOWN: usize = 8;

/// A list of products of tokens that can be walked both ways. It may be far too long to store, and must not change.
///
/// ```
/// use reachout::{Engine, Enumerator, Pipeline, Polynomial, Update, Value};
/// use std::sync::Arc;
///
/// /// line0 + line1 + …
/// struct Lines(u64);
///
/// impl Enumerator for Lines {
///     type Place = u64;
///
///     fn next(&self, from: Option<&u64>) -> Option<u64> {
///         Some(from.map_or(0, |line| line + 1)).filter(|&line| line < self.0)
///     }
///
///     fn previous(&self, from: Option<&u64>) -> Option<u64> {
///         from.unwrap_or(&self.0).checked_sub(1)
///     }
///
///     fn tokens(&self, line: &u64) -> Vec<Arc<str>> {
///         vec![format!("line{line}").into()]
///     }
/// }
///
/// let pipeline = Pipeline::compile("weight cites(n: int): provenance  query both = cites(1) * cites(2)")?;
/// let (cites, many) = (pipeline.fact("cites")?, Polynomial::new(Lines(1 << 40)));
/// let engine = Engine::load(&pipeline, [Update::set(cites, [1], many), Update::set(cites, [2], "book")])?;
///
/// let last = engine.rows(pipeline.query("both")?)?.previous().expect("a term");
/// assert_eq!(last.value(), &Value::Term(vec!["book".into(), "line1099511627775".into()]));
/// # Ok::<(), reachout::Error>(())
/// ```
pub trait Enumerator: Send + Sync + 'static {
    /// Where a product is in the list.
    type Place: Send + Sync + 'static;

    /// The place after this one, or without one the first. `None` if there is no such place.
    fn next(&self, from: Option<&Self::Place>) -> Option<Self::Place>;
    /// The place before this one, or without one the last.
    fn previous(&self, from: Option<&Self::Place>) -> Option<Self::Place>;
    /// The product at a place, in any order.
    fn tokens(&self, at: &Self::Place) -> Vec<Arc<str>>;
}

/// A sum of products of tokens, to set a provenance weight to. One without products unsets the weight.
///
/// Make it from an [`Enumerator`], or collect it from lists of tokens. It is cheap to clone, and equals only its clones.
#[derive(Clone, Debug, PartialEq)]
pub struct Polynomial(Free);

/// Equal if it was made in the same way, but for the order of factors. A circuit needs no more: it takes a term back
/// by multiplying the same factors again.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Free {
    digest: u64,
    form: Shared,
}

#[derive(Clone, Eq)]
struct Shared(Arc<Form>);

#[derive(PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Form {
    Zero,
    Given(Given),
    Sum([Free; 2]),
    /// Some tokens, times some values that are no products. Both are sorted.
    Product(Vec<Arc<str>>, Vec<Free>),
}

/// An enumerator, known by its serial number.
struct Given(u64, Box<dyn Erased>);

type Place = Box<dyn Any + Send + Sync>;

trait Erased: Send + Sync {
    fn step(&self, from: Option<&Place>, forward: bool) -> Option<(Place, Vec<Arc<str>>)>;
}

/// A place among a provenance value's products.
pub(crate) struct Products {
    of: Free,
    /// Empty before the first and after the last. A sum has its present side, and a product all its factors.
    parts: Vec<(Products, Vec<Arc<str>>)>,
    side: Option<usize>,
    place: Option<Place>,
}

struct Listed(Vec<Vec<Arc<str>>>);

impl Polynomial {
    /// The sum of an enumerator's products. Listings take as long for a step as it does.
    pub fn new(enumerator: impl Enumerator) -> Self {
        static SERIAL: AtomicU64 = AtomicU64::new(0);
        Self(match enumerator.next(None) {
            None => Free::zero(),
            Some(_) => Form::Given(Given(SERIAL.fetch_add(1, Relaxed), Box::new(enumerator))).into(),
        })
    }

    /// The products, each with its tokens sorted.
    pub fn terms(&self) -> impl Iterator<Item = Vec<Arc<str>>> + use<> {
        let mut products = Products::new(&self.0);
        std::iter::from_fn(move || products.step(true)).fuse()
    }

    pub(crate) fn is_zero(&self) -> bool {
        self.0.is_zero()
    }

    /// The semiring in which a circuit can add provenance up. No pipeline can spell its name.
    pub(crate) fn semiring() -> CustomType {
        CustomType::new::<Free>("stored provenance")
    }

    pub(crate) fn of(datum: &Datum) -> Self {
        Self(match datum.other() {
            Some(Other::Tokens(tokens)) => Form::Product(tokens.clone(), Vec::new()).into(),
            Some(Other::Custom(custom)) if let Some(free) = custom.get::<Free>() => free.clone(),
            _ => unreachable!("the checker typed this as provenance: {datum:?}"),
        })
    }

    /// A product of tokens has one form, however it came about, or a circuit couldn't take it back.
    pub(crate) fn datum(&self) -> Datum {
        match self.0.factors() {
            (tokens @ [_, ..], []) => Other::Tokens(tokens.to_vec()).into(),
            _ => Other::Custom(Custom::new(self.0.clone())).into(),
        }
    }

    pub(super) fn plus(a: &Datum, b: &Datum) -> Datum {
        Self(Self::of(a).0.plus(&Self::of(b).0)).datum()
    }

    pub(super) fn times(a: &Datum, b: &Datum) -> Datum {
        Self(Self::of(a).0.times(&Self::of(b).0)).datum()
    }
}

impl<Product: IntoIterator<Item: Into<Arc<str>>>> FromIterator<Product> for Polynomial {
    fn from_iter<I: IntoIterator<Item = Product>>(products: I) -> Self {
        let tokens = |product: Product| product.into_iter().map(Into::into).collect();
        Self::new(Listed(products.into_iter().map(tokens).collect()))
    }
}

/// Such as `a * b + c`. A long one is cut short.
impl fmt::Display for Polynomial {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(&self.spelled(str::to_owned))
    }
}

impl Polynomial {
    pub(crate) fn spelled(&self, token: impl Fn(&str) -> String) -> String {
        let term = |(at, tokens): (usize, Vec<Arc<str>>)| match at {
            SHOWN => "…".into(),
            _ if tokens.is_empty() => "1".into(),
            _ => Vec::from_iter(tokens.iter().map(|own| token(own))).join(" * "),
        };
        if self.is_zero() {
            "0".into()
        } else {
            Vec::from_iter(self.terms().take(SHOWN + 1).enumerate().map(term)).join(" + ")
        }
    }
}

impl Products {
    pub fn of(datum: &Datum) -> Self {
        Self::new(&Polynomial::of(datum).0)
    }

    fn new(of: &Free) -> Self {
        Self { of: of.clone(), parts: Vec::new(), side: None, place: None }
    }

    /// The next or the previous product, sorted. Past either end it gives `None`, and starts over.
    pub fn step(&mut self, forward: bool) -> Option<Vec<Arc<str>>> {
        let mut tokens = self.turn(forward)?;
        tokens.sort_unstable();
        Some(tokens)
    }

    fn turn(&mut self, forward: bool) -> Option<Vec<Arc<str>>> {
        let Self { of, parts, side, place } = self;
        match &*of.form.0 {
            Form::Zero => None,
            Form::Given(Given(_, enumerator)) => {
                let (next, tokens) = enumerator.step(place.take().as_ref(), forward)?;
                *place = Some(next);
                Some(tokens)
            }
            Form::Sum(sides) => loop {
                if let Some(tokens) = parts.first_mut().and_then(|part| part.0.turn(forward)) {
                    return Some(tokens);
                }
                parts.clear();
                let first = usize::from(!forward);
                *side = side.map_or(Some(first), |side| (side == first).then_some(1 - first));
                parts.push((Self::new(&sides[(*side)?]), Vec::new()));
            },
            Form::Product(own, factors) => {
                // The last factor that can move does, and those after it start over.
                while side.is_some() {
                    let Some((products, tokens)) = parts.last_mut() else {
                        *side = None;
                        return None;
                    };
                    if let Some(next) = products.turn(forward) {
                        *tokens = next;
                        break;
                    }
                    parts.pop();
                }
                *side = Some(0);
                for factor in &factors[parts.len()..] {
                    let mut products = Self::new(factor);
                    let tokens = products.turn(forward)?;
                    parts.push((products, tokens));
                }
                Some(own.iter().chain(parts.iter().flat_map(|part| &part.1)).cloned().collect())
            }
        }
    }
}

impl Free {
    fn is_zero(&self) -> bool {
        matches!(*self.form.0, Form::Zero)
    }

    fn factors(&self) -> (&[Arc<str>], &[Self]) {
        match &*self.form.0 {
            Form::Product(tokens, factors) => (tokens, factors),
            _ => (&[], std::slice::from_ref(self)),
        }
    }
}

impl Semiring for Free {
    fn zero() -> Self {
        Form::Zero.into()
    }

    fn one() -> Self {
        Form::Product(Vec::new(), Vec::new()).into()
    }

    fn plus(&self, other: &Self) -> Self {
        match (self, other) {
            (zero, only) | (only, zero) if zero.is_zero() => only.clone(),
            _ => Form::Sum([self.min(other).clone(), self.max(other).clone()]).into(),
        }
    }

    fn times(&self, other: &Self) -> Self {
        if self.is_zero() || other.is_zero() {
            return Self::zero();
        }
        let (a, b) = (self.factors(), other.factors());
        let (mut tokens, mut factors) = ([a.0, b.0].concat(), [a.1, b.1].concat());
        tokens.sort_unstable();
        factors.sort_unstable();
        if tokens.is_empty() && factors.len() == 1 {
            factors.remove(0)
        } else {
            Form::Product(tokens, factors).into()
        }
    }
}

impl From<Form> for Free {
    fn from(form: Form) -> Self {
        Self {
            digest: foldhash::quality::FixedState::default().hash_one(&form),
            form: Shared(Arc::new(form)),
        }
    }
}

impl Hash for Free {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.digest.hash(state);
    }
}

impl fmt::Display for Free {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        Polynomial(self.clone()).fmt(out)
    }
}

impl fmt::Debug for Free {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

/// Orders a type by what a function of two values says, and by nothing else.
macro_rules! ordered_by {
    ($type:ty, $order:expr) => {
        impl Ord for $type {
            fn cmp(&self, other: &Self) -> std::cmp::Ordering {
                $order(self, other)
            }
        }

        impl PartialOrd for $type {
            fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
                Some(self.cmp(other))
            }
        }

        impl PartialEq for $type {
            fn eq(&self, other: &Self) -> bool {
                self.cmp(other).is_eq()
            }
        }
    };
}

ordered_by!(Given, |a: &Given, b: &Given| a.0.cmp(&b.0));
ordered_by!(Shared, |a: &Shared, b: &Shared| match Arc::ptr_eq(&a.0, &b.0) {
    true => std::cmp::Ordering::Equal,
    false => a.0.cmp(&b.0),
});

impl Eq for Given {}

impl Hash for Given {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.hash(state);
    }
}

impl<E: Enumerator> Erased for E {
    fn step(&self, from: Option<&Place>, forward: bool) -> Option<(Place, Vec<Arc<str>>)> {
        let from = from.and_then(|from| from.downcast_ref());
        let place = if forward { self.next(from) } else { self.previous(from) }?;
        let tokens = self.tokens(&place);
        Some((Box::new(place), tokens))
    }
}

impl Enumerator for Listed {
    type Place = usize;

    fn next(&self, from: Option<&usize>) -> Option<usize> {
        Some(from.map_or(0, |at| at + 1)).filter(|&at| at < self.0.len())
    }

    fn previous(&self, from: Option<&usize>) -> Option<usize> {
        from.unwrap_or(&self.0.len()).checked_sub(1)
    }

    fn tokens(&self, at: &usize) -> Vec<Arc<str>> {
        self.0[*at].clone()
    }
}
