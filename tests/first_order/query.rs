//! First-order queries over one graph: their text, and their rows by brute force.

use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

pub const FACTS: &str =
    "weight node(id: int): int\nrelation edge(src: int, dst: int)\nfunction boss(id: int): int\n";

/// Variables count from 0, outermost first.
pub type Variable = usize;

#[derive(Clone, Debug)]
pub enum Condition {
    Node(Variable),
    Above(Variable, i64),
    BossAbove(Variable, i64),
    SameBoss(Variable, Variable),
    Edge(Variable, Variable),
    Equal(Variable, Variable),
    Not(Box<Condition>),
    All(Vec<Condition>),
    Any(Vec<Condition>),
    Exists(Variable, Box<Condition>),
    MoreThan(usize, Variable, Box<Condition>),
    /// The witnesses' greatest weight, or else their least, stands in this relation to 30.
    Best(bool, &'static str, Variable, Box<Condition>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Head {
    Count,
    Sum,
    Min,
    List,
}

#[derive(Clone, Debug)]
pub struct Query {
    pub head: Head,
    /// How many variables the head has.
    pub width: usize,
    pub condition: Condition,
}

#[derive(Default)]
pub struct Graph {
    pub size: i64,
    pub nodes: BTreeMap<i64, i64>,
    pub edges: BTreeSet<(i64, i64)>,
    pub bosses: BTreeMap<i64, i64>,
}

/// A listed key has the value 1.
pub type Rows = BTreeMap<Vec<i64>, i64>;

impl Condition {
    fn holds(&self, graph: &Graph, at: &mut [i64; 8]) -> bool {
        let witnesses = |variable: Variable, body: &Self, most: usize| {
            let mut at = *at;
            let is_witness = |&node: &i64| {
                at[variable] = node;
                body.holds(graph, &mut at)
            };
            (0..graph.size).filter(is_witness).take(most).count()
        };
        match self {
            Self::Exists(variable, body) => witnesses(*variable, body, 1) > 0,
            Self::MoreThan(bound, variable, body) => witnesses(*variable, body, bound + 1) > *bound,
            Self::Best(is_greatest, relation, variable, body) => {
                let mut at = *at;
                let weights = graph.nodes.iter().filter_map(|(&node, &weight)| {
                    at[*variable] = node;
                    body.holds(graph, &mut at).then_some(weight)
                });
                let best = if *is_greatest { weights.max() } else { weights.min() };
                best.is_some_and(|best| match best.cmp(&30) {
                    Ordering::Less => relation.starts_with(['<', '!']),
                    Ordering::Equal => ["<=", "=", ">="].contains(relation),
                    Ordering::Greater => relation.starts_with(['>', '!']),
                })
            }
            Self::Node(x) => graph.nodes.contains_key(&at[*x]),
            Self::Above(x, bound) => graph.nodes.get(&at[*x]).is_some_and(|weight| weight > bound),
            Self::BossAbove(x, bound) => graph
                .bosses
                .get(&at[*x])
                .and_then(|boss| graph.nodes.get(boss))
                .is_some_and(|weight| weight > bound),
            Self::SameBoss(x, y) => {
                graph.bosses.get(&at[*x]).is_some_and(|boss| graph.bosses.get(&at[*y]) == Some(boss))
            }
            Self::Edge(x, y) => graph.edges.contains(&(at[*x], at[*y])),
            Self::Equal(x, y) => at[*x] == at[*y],
            Self::Not(inner) => !inner.holds(graph, at),
            Self::All(parts) => parts.iter().all(|part| part.holds(graph, at)),
            Self::Any(parts) => parts.iter().any(|part| part.holds(graph, at)),
        }
    }
}

impl Query {
    pub fn rows(&self, graph: &Graph) -> Rows {
        let key = |number: i64| {
            Vec::from_iter((0..self.width as u32).map(|at| number / graph.size.pow(at) % graph.size))
        };
        let holds = |key: &Vec<i64>| {
            self.condition.holds(graph, &mut std::array::from_fn(|at| *key.get(at).unwrap_or(&0)))
        };
        let keys = (0..graph.size.pow(self.width as u32)).map(key).filter(holds);
        let weight = |key: Vec<i64>| key.iter().map(|node| graph.nodes.get(node)).sum::<Option<i64>>();
        let value = match self.head {
            Head::List => return keys.map(|key| (key, 1)).collect(),
            Head::Count => Some(keys.count() as i64),
            Head::Sum => Some(keys.filter_map(weight).sum()),
            Head::Min => keys.filter_map(weight).min(),
        };
        value.map(|value| (Vec::new(), value)).into_iter().collect()
    }
}

fn name(variable: Variable) -> char {
    char::from(b'a' + variable as u8)
}

impl fmt::Display for Condition {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let list = |parts: &[Self], word| parts.iter().map(Self::to_string).collect::<Vec<_>>().join(word);
        match self {
            Self::Node(x) => write!(out, "node({})", name(*x)),
            Self::Above(x, bound) => write!(out, "node({}) > {bound}", name(*x)),
            Self::BossAbove(x, bound) => write!(out, "node(boss({})) > {bound}", name(*x)),
            Self::SameBoss(x, y) => write!(out, "boss({}) = boss({})", name(*x), name(*y)),
            Self::Edge(x, y) => write!(out, "edge({}, {})", name(*x), name(*y)),
            Self::Equal(x, y) => write!(out, "{} = {}", name(*x), name(*y)),
            Self::Not(inner) if let Self::Equal(x, y) = **inner => write!(out, "{} != {}", name(x), name(y)),
            Self::Not(inner) => write!(out, "not {inner}"),
            Self::All(parts) => out.write_str(&list(parts, " and ")),
            Self::Any(parts) => write!(out, "({})", list(parts, " or ")),
            Self::Exists(x, body) => write!(out, "(exists {} where {body})", name(*x)),
            Self::Best(is_greatest, relation, x, body) => {
                let (fold, x) = (if *is_greatest { "max" } else { "min" }, name(*x));
                write!(out, "({fold} {x} where {body}: node({x})) {relation} 30")
            }
            Self::MoreThan(bound, x, body) => write!(out, "(count {} where {body}) > {bound}", name(*x)),
        }
    }
}

impl fmt::Display for Query {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let each = |item: &dyn Fn(char) -> String, word| {
            (0..self.width).map(name).map(item).collect::<Vec<_>>().join(word)
        };
        let (variables, weights) = (each(&String::from, ", "), each(&|x| format!("node({x})"), " + "));
        let condition = &self.condition;
        match self.head {
            Head::Count => write!(out, "query q = count {variables} where {condition}"),
            Head::Sum => write!(out, "query q = sum {variables} where {condition}: {weights}"),
            Head::Min => write!(out, "query q = min {variables} where {condition}: {weights}"),
            Head::List => write!(out, "query q({variables}) = {condition}"),
        }
    }
}
