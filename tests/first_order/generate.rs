//! Random queries of up to five variables, with up to three quantifiers inside each other.

use crate::query::{Condition, Head, Query, Variable};
use fastrand::Rng;

const VARIABLES: usize = 5;
const DEPTH: usize = 3;

/// An `extended` query may also have functions, counts, minima and maxima.
pub fn query(rng: &mut Rng, extended: bool) -> Query {
    let head = [Head::Count, Head::Count, Head::Sum, Head::Min, Head::List][rng.usize(..5)];
    let (width, depth) = (if rng.u32(..3) == 0 { 2 } else { 1 }, rng.usize(1..=DEPTH));
    let mut generator = Generator { rng, extended, left: VARIABLES - width };
    let mut parts = vec![Condition::Node(0)];
    if width == 2 {
        parts.extend(generator.bind(1));
    }
    parts.extend(generator.quantifiers(width, depth));
    Query { head, width, condition: Condition::All(parts) }
}

struct Generator<'a> {
    rng: &'a mut Rng,
    extended: bool,
    /// How many more variables there may be.
    left: usize,
}

impl Generator<'_> {
    fn chance(&mut self, percent: u32) -> bool {
        self.rng.u32(..100) < percent
    }

    fn either_way(&mut self, condition: Condition) -> Condition {
        if self.rng.bool() { Condition::Not(Box::new(condition)) } else { condition }
    }

    fn edge(&mut self, a: Variable, b: Variable) -> Condition {
        if self.chance(70) { Condition::Edge(a, b) } else { Condition::Edge(b, a) }
    }

    /// Something that binds the newest variable, and a few more conditions on it.
    fn bind(&mut self, new: Variable) -> Vec<Condition> {
        let parent = if self.chance(70) { new - 1 } else { self.rng.usize(..new) };
        let mut parts = vec![if self.chance(85) { self.edge(parent, new) } else { Condition::Node(new) }];
        for _ in 0..[0, 1, 1, 2][self.rng.usize(..4)] {
            let literal = self.literal(new, parent);
            parts.push(if self.chance(15) {
                Condition::Any(vec![literal, self.literal(new, parent)])
            } else {
                literal
            });
        }
        parts
    }

    fn literal(&mut self, new: Variable, parent: Variable) -> Condition {
        let others = (0..new).filter(|&other| other != parent || new == 1);
        let (other, bound) =
            (self.rng.choice(Vec::from_iter(others)).unwrap(), [10, 50, 90][self.rng.usize(..3)]);
        let atom = match self.rng.u32(..if self.extended { 12 } else { 10 }) {
            0..5 => Condition::Above(new, bound),
            5..8 => self.edge(other, new),
            8 | 9 => return Condition::Not(Box::new(Condition::Equal(other, new))),
            10 => Condition::BossAbove(new, bound),
            _ => Condition::SameBoss(other, new),
        };
        self.either_way(atom)
    }

    /// None, one or two, in whose scope are the variables before `new`.
    fn quantifiers(&mut self, new: Variable, depth: usize) -> Vec<Condition> {
        let mut parts = Vec::new();
        while depth > 0 && self.left > 0 && (parts.is_empty() || self.chance(15)) {
            self.left -= 1;
            let body = [self.bind(new), self.quantifiers(new + 1, depth - 1)].concat();
            let body = Box::new(Condition::All(body));
            let quantifier = match self.extended && self.chance(20) {
                true if self.chance(40) => {
                    let relation = ["<", "<=", "=", "!=", ">=", ">"][self.rng.usize(..6)];
                    Condition::Best(self.rng.bool(), relation, new, body)
                }
                true => Condition::MoreThan(self.rng.usize(..3), new, body),
                false => Condition::Exists(new, body),
            };
            let quantifier = self.either_way(quantifier);
            parts.push(if self.chance(10) {
                Condition::Any(vec![Condition::Above(new - 1, 90), quantifier])
            } else {
                quantifier
            });
        }
        parts
    }
}
