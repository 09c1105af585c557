//! Variables that must differ, in a ring: inclusion and exclusion over the ways in which they can coincide.
//!
//! `[x ≠ y] = 1 − [x = y]` is applied pair by pair, to patterns of numbers and not to formulas. Patterns that a
//! renaming makes equal are one, with the sum of their multiples. So a star with seven leaves that look alike has a
//! term for each of the 15 ways to write 7 as a sum, and not for each of the 877 partitions of its leaves.

use super::cases::Case;
use crate::kernel::collections::scramble;
use crate::plan::logical::{Formula, Op, Variable};
use crate::types::{Comparison, Function};
use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, HashMap};

/// The most that the terms may weigh together. A term weighs one for each variable that links two others, so a simple
/// path of six variables fits, and one of seven doesn't.
const MOST_WEIGHT: usize = 256;
/// The most terms, which is what limits variables that nothing links.
pub(super) const MOST_TERMS: usize = 1024;
/// On the way, the patterns may be so many times more.
const ON_THE_WAY: usize = 8;

/// There are too many terms for subtraction to pay.
pub(super) struct TooMany;

/// A conjunct or an operand of the body, apart from its variables.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Form {
    number: usize,
    is_operand: bool,
    /// Whether it has rows, on which two of its variables can simply be compared.
    covers: bool,
}

/// Its variables count from 0, the keys first.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Pattern {
    parts: Vec<(Form, Vec<usize>)>,
    /// Each with the lesser variable first.
    unequal: BTreeSet<[usize; 2]>,
}

/// A pattern in which some variables have become others.
#[derive(Clone)]
struct Quotient {
    pattern: Pattern,
    /// What each variable has become.
    images: Vec<usize>,
    times: i64,
}

/// Multiples of cases that add up to this one, and in which no `!=` crosses atoms but between two keys. There are
/// none if it is such a case itself.
pub(super) fn quotients(keys: &[Variable], case: &Case) -> Result<Vec<(i64, Case)>, TooMany> {
    let mut variables = keys.to_vec();
    variables.extend(case.condition.free().union(&case.body.free()).filter(|it| !keys.contains(it)));
    let whole =
        Quotient { pattern: Pattern::of(case, &variables), images: (0..variables.len()).collect(), times: 1 };
    if whole.pattern.crossings(keys.len()).is_empty() {
        return Ok(Vec::new());
    }
    // Each step leaves fewer variables or fewer pairs, so all equal patterns have met before one is taken.
    let mut waiting = BTreeMap::new();
    let wait = |waiting: &mut BTreeMap<_, (Quotient, Vec<usize>)>, quotient: Quotient| {
        let ranks = quotient.ranks(keys.len());
        let size = (BTreeSet::from_iter(&quotient.images).len(), quotient.pattern.unequal.len());
        let entry = waiting.entry((Reverse(size), quotient.pattern.renamed(&ranks)));
        entry
            .and_modify(|known| known.0.times = known.0.times.saturating_add(quotient.times))
            .or_insert((quotient, ranks));
    };
    wait(&mut waiting, whole);
    let (mut done, mut weight, mut seen) = (Vec::new(), 0, (0, 0));
    while let Some((_, (mut quotient, ranks))) = waiting.pop_first() {
        let (crossings, own) = (quotient.pattern.crossings(keys.len()), quotient.pattern.weight());
        // To finish one variable before the next leaves the fewest kinds of pattern.
        let end = |variable: usize| {
            (crossings.iter().filter(|pair| pair.contains(&variable)).count(), ranks[variable])
        };
        match crossings
            .iter()
            .min_by_key(|pair| (end(pair[0]).min(end(pair[1])), end(pair[0]).max(end(pair[1]))))
        {
            Some(&pair) => {
                quotient.pattern.unequal.remove(&pair);
                wait(&mut waiting, quotient.merged(pair));
                wait(&mut waiting, quotient);
            }
            None if quotient.times.unsigned_abs() >= i64::MAX as u64 => return Err(TooMany),
            None => (weight, ()) = (weight + own, done.push(quotient)),
        }
        seen = (seen.0 + 1, seen.1 + own);
        if (done.len() * ON_THE_WAY).max(seen.0) > MOST_TERMS * ON_THE_WAY
            || (weight * ON_THE_WAY).max(seen.1) > MOST_WEIGHT * ON_THE_WAY
        {
            return Err(TooMany);
        }
    }
    Ok(done.iter().map(|quotient| (quotient.times, quotient.case(case, &variables))).collect())
}

impl Pattern {
    fn of(case: &Case, variables: &[Variable]) -> Self {
        let number =
            |variable: &Variable| variables.iter().position(|own| own == variable).expect("a free variable");
        let (mut forms, mut pattern) = (HashMap::new(), Self { parts: Vec::new(), unequal: BTreeSet::new() });
        let conjuncts = case.condition.conjuncts().iter().map(|part| (part, false));
        for (part, is_operand) in conjuncts.chain(operands(&case.body).into_iter().map(|part| (part, true))) {
            if let Some((a, b)) = part.between(Comparison::Unequal).filter(|_| !is_operand) {
                pattern.unequal.insert(ordered([number(&a), number(&b)]));
                continue;
            }
            // No aggregate inside it binds these.
            let (own, next) = (part.free_in_order(), forms.len());
            let places: Vec<_> = (0..own.len()).map(|at| Variable::MAX - at).collect();
            let covers = !is_operand && part.cover().is_some();
            let form =
                Form { number: *forms.entry(part.rename(&own, &places)).or_insert(next), is_operand, covers };
            pattern.parts.push((form, own.iter().map(number).collect()));
        }
        pattern
    }

    /// The pairs that must differ, that no row holds together, and of which one variable can become the other.
    fn crossings(&self, keys: usize) -> Vec<[usize; 2]> {
        let is_covered = |pair: &[usize; 2]| {
            self.parts.iter().any(|(form, own)| form.covers && pair.iter().all(|it| own.contains(it)))
        };
        self.unequal.iter().copied().filter(|pair| pair[1] >= keys && !is_covered(pair)).collect()
    }

    /// How many variables link two others.
    fn weight(&self) -> usize {
        let links = self.parts.iter().filter(|part| part.0.covers);
        let pairs = links.flat_map(|(_, own)| own.iter().flat_map(move |a| own.iter().map(move |b| (a, b))));
        let pairs = Vec::from_iter(BTreeSet::from_iter(pairs.filter(|(a, b)| a != b)));
        pairs.chunk_by(|a, b| a.0 == b.0).filter(|neighbours| neighbours.len() > 1).count()
    }

    fn renamed(&self, names: &[usize]) -> Self {
        let rename = |(form, own): &(Form, Vec<usize>)| (*form, own.iter().map(|&it| names[it]).collect());
        let mut parts: Vec<(Form, Vec<usize>)> = self.parts.iter().map(rename).collect();
        parts.sort_unstable();
        parts.dedup_by(|a, b| a == b && !a.0.is_operand);
        Self { parts, unequal: self.unequal.iter().map(|pair| ordered(pair.map(|it| names[it]))).collect() }
    }
}

impl Quotient {
    /// What is to be taken away if the two may be equal.
    fn merged(&self, [kept, gone]: [usize; 2]) -> Self {
        let names: Vec<_> = (0..self.images.len()).map(|it| if it == gone { kept } else { it }).collect();
        let images = self.images.iter().map(|&image| names[image]).collect();
        Self { pattern: self.pattern.renamed(&names), images, times: self.times.saturating_neg() }
    }

    /// A new number for each variable, by how it stands to the others. The keys keep theirs. Any numbering is
    /// right, and this one is nearly always the same for patterns that are alike.
    fn ranks(&self, keys: usize) -> Vec<usize> {
        let mut order: Vec<_> = (keys..self.images.len()).filter(|&it| self.images[it] == it).collect();
        let mut colours: Vec<_> =
            (0..self.images.len()).map(|it| scramble(it.min(keys) as u64 + 1)).collect();
        let mut kinds = 0;
        // Hashes may collide, so the number of rounds has a limit.
        for _ in 0..3 * order.len() {
            let mut next = colours.clone();
            let mut add =
                |variable: usize, seen: u64| next[variable] = next[variable].wrapping_add(scramble(seen));
            for (form, own) in &self.pattern.parts {
                let start = (2 * form.number + usize::from(form.is_operand)) as u64;
                let whole = own.iter().fold(start, |hash, &it| scramble(hash ^ colours[it]));
                own.iter().zip(1..).for_each(|(&it, place)| add(it, whole.wrapping_add(place)));
            }
            for &[a, b] in &self.pattern.unequal {
                add(a, colours[b]);
                add(b, colours[a]);
            }
            colours = next;
            order.sort_by_key(|&it| colours[it]);
            let alike = || order.chunk_by(|&a, &b| colours[a] == colours[b]);
            let Some(tied) = alike().find(|kind| kind.len() > 1).map(|kind| kind[0]) else { break };
            if std::mem::replace(&mut kinds, alike().count()) == kinds {
                colours[tied] = scramble(!colours[tied]);
            }
        }
        let mut ranks: Vec<_> = (0..self.images.len()).collect();
        order.iter().zip(keys..).for_each(|(&it, rank)| ranks[it] = rank);
        ranks
    }

    fn case(&self, whole: &Case, variables: &[Variable]) -> Case {
        let images: Vec<_> = self.images.iter().map(|&image| variables[image]).collect();
        let others =
            whole.condition.conjuncts().iter().filter(|it| it.between(Comparison::Unequal).is_none());
        let unequal = self.pattern.unequal.iter().map(|pair| {
            Formula::apply(
                Function::Compare(Comparison::Unequal),
                pair.map(|it| Formula::Variable(variables[it])),
            )
        });
        let condition =
            Formula::all(others.map(|conjunct| conjunct.rename(variables, &images)).chain(unequal));
        Case { condition, body: whole.body.rename(variables, &images) }
    }
}

fn ordered([a, b]: [usize; 2]) -> [usize; 2] {
    [a.min(b), a.max(b)]
}

/// The parts of a value whose order doesn't matter.
fn operands(value: &Formula) -> Vec<&Formula> {
    fn under(op: Function, value: &Formula) -> Vec<&Formula> {
        value
            .operands(op)
            .map_or_else(|| vec![value], |parts| parts.iter().flat_map(|it| under(op, it)).collect())
    }
    use Function::{Add, Intersect, Multiply, Union};
    match value {
        Formula::Apply(Op::Call(op @ (Add | Multiply | Union | Intersect)), _) => under(*op, value),
        _ => vec![value],
    }
}
