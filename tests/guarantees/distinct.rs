//! Patterns of many variables that must differ, held against a plain join: in their answers, and in their work.

use crate::graphs::{self, Family};
use fastrand::Rng;
use reachout::{Delta, Engine, Key, Pipeline, Update, Value};
use std::collections::{BTreeMap, BTreeSet};

const NODES: i64 = 24;
const TRANSACTIONS: usize = 12;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Path,
    /// A path with no other edge forward.
    Induced,
    Cycle,
    Star,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Asked {
    Count,
    /// Of the product of the weights, by the first variable.
    Sum,
    /// Of the sum of the weights.
    Least,
    Listing,
}

#[derive(Clone, Copy, Debug)]
struct Query {
    kind: Kind,
    asked: Asked,
    variables: usize,
}

struct Graph {
    edges: BTreeSet<[i64; 2]>,
    weights: Vec<i64>,
}

type Rows = BTreeMap<Vec<Key>, Value>;

impl Query {
    fn links(self) -> Vec<[usize; 2]> {
        let back = (self.kind == Kind::Cycle).then_some([self.variables - 1, 0]);
        (1..self.variables)
            .map(|at| [if self.kind == Kind::Star { 0 } else { at - 1 }, at])
            .chain(back)
            .collect()
    }

    fn compile(self) -> Pipeline {
        let pairs = (0..self.variables).flat_map(|b| (0..b).map(move |a| (a, b)));
        let mut conjuncts = Vec::from_iter(self.links().iter().map(|[a, b]| format!("edge(x{a}, x{b})")));
        conjuncts.extend(pairs.clone().map(|(a, b)| format!("x{a} != x{b}")));
        let chords = pairs.filter(|(a, b)| self.kind == Kind::Induced && a + 1 < *b);
        conjuncts.extend(chords.map(|(a, b)| format!("not edge(x{a}, x{b})")));
        let list = |from: usize, form: &str, between: &str| {
            Vec::from_iter((from..self.variables).map(|at| form.replace('#', &at.to_string()))).join(between)
        };
        let (all, condition) = (list(0, "x#", ", "), conjuncts.join(" and "));
        let query = match self.asked {
            Asked::Count => format!("q = count {all} where {condition}"),
            Asked::Sum => {
                format!(
                    "q(x0) = sum {} where {condition}: {}",
                    list(1, "x#", ", "),
                    list(0, "node(x#)", " * ")
                )
            }
            Asked::Least => format!("q = min {all} where {condition}: {}", list(0, "node(x#)", " + ")),
            Asked::Listing => format!("q({all}) = {condition}"),
        };
        Pipeline::compile(&format!("weight node(id: int): int relation edge(a: int, b: int) query {query}"))
            .unwrap()
    }

    /// Adds all assignments that extend this one, and gives the number of steps that it took.
    fn join(self, graph: &Graph, assignment: &mut Vec<i64>, found: &mut Vec<Vec<i64>>) -> u64 {
        let (at, links, mut steps) = (assignment.len(), self.links(), 1);
        if at == self.variables {
            found.push(assignment.clone());
            return steps;
        }
        for node in 0..NODES {
            assignment.push(node);
            let has = |[a, b]: [usize; 2]| graph.edges.contains(&[assignment[a], assignment[b]]);
            let is_linked = links.iter().filter(|link| link[0].max(link[1]) == at).all(|&link| has(link));
            let has_chord = self.kind == Kind::Induced && (2..=at).any(|back| has([at - back, at]));
            steps += u64::from(is_linked);
            if is_linked && !has_chord && !assignment[..at].contains(&node) {
                steps += self.join(graph, assignment, found);
            }
            assignment.pop();
        }
        steps
    }

    /// Its rows, and the steps that a plain join takes.
    fn evaluate(self, graph: &Graph) -> (Rows, u64) {
        let (mut found, mut rows) = (Vec::new(), BTreeMap::<Vec<i64>, i64>::new());
        let steps = self.join(graph, &mut Vec::new(), &mut found);
        rows.extend((self.asked == Asked::Count).then_some((Vec::new(), found.len() as i64)));
        for assignment in found {
            let weights = assignment.iter().map(|&node| graph.weights[node as usize]);
            match self.asked {
                Asked::Count => {}
                Asked::Sum => *rows.entry(assignment[..1].into()).or_default() += weights.product::<i64>(),
                Asked::Least => {
                    let least = rows.entry(Vec::new()).or_insert(i64::MAX);
                    *least = weights.sum::<i64>().min(*least);
                }
                Asked::Listing => _ = rows.insert(assignment, 0),
            }
        }
        let value = |value: i64| if self.asked == Asked::Listing { Value::Bool(true) } else { value.into() };
        (
            rows.into_iter().map(|(key, it)| (key.into_iter().map(Key::from).collect(), value(it))).collect(),
            steps,
        )
    }

    /// Checks listings and changes after every transaction. Gives the gates stored at the start, the gates touched
    /// by the transactions, and the steps of a plain join after each.
    fn run(self, is_symmetric: bool) -> [u64; 3] {
        let (pipeline, mut rng) = (self.compile(), Rng::with_seed(self.variables as u64));
        let ([node, edge], q) =
            (["node", "edge"].map(|it| pipeline.fact(it).unwrap()), pipeline.query("q").unwrap());
        let mut graph = Graph { edges: BTreeSet::new(), weights: vec![1; NODES as usize] };
        let mut change = |graph: &mut Graph, adds: bool| {
            let (id, old) = (rng.i64(0..NODES), rng.choice(graph.edges.clone()));
            let [a, b] = old.filter(|_| !adds).unwrap_or([id, rng.i64(0..NODES)]);
            graph.weights[id as usize] = rng.i64(-3..10);
            let mut updates = vec![Update::set(node, [id], graph.weights[id as usize])];
            for key in [[a, b], [b, a]].into_iter().take(1 + usize::from(is_symmetric)) {
                _ = if adds { graph.edges.insert(key) } else { graph.edges.remove(&key) };
                updates.push(if adds { Update::insert(edge, key) } else { Update::delete(edge, key) });
            }
            updates
        };
        let mut facts = Vec::from_iter((0..NODES).map(|id| Update::set(node, [id], 1)));
        facts.extend((0..if is_symmetric { 30 } else { 49 }).flat_map(|_| change(&mut graph, true)));
        let mut engine = Engine::load(&pipeline, facts).unwrap();
        let (changes, mut heard) = (engine.subscribe(q).unwrap(), self.evaluate(&graph).0);
        let mut work = [engine.stats().gates, 0, 0];
        for tx in 0..TRANSACTIONS {
            let updates =
                Vec::from_iter((0..=tx % 3).flat_map(|nth| change(&mut graph, (tx + nth) % 2 == 0)));
            let before = engine.stats().touched;
            engine.apply(&updates).unwrap();
            let (expected, steps) = self.evaluate(&graph);
            work = [work[0], work[1] + engine.stats().touched - before, work[2] + steps];
            for change in changes.try_iter() {
                _ = match change.delta() {
                    Delta::Value(Some(value)) => heard.insert(change.key().into(), value.clone()),
                    Delta::Answer(1) => heard.insert(change.key().into(), Value::Bool(true)),
                    _ => heard.remove(change.key()),
                };
            }
            let listed: Rows =
                engine.rows(q).unwrap().map(|row| (row.key().into(), row.value().clone())).collect();
            assert!(listed == expected && heard == expected, "{self:?} after transaction {tx}");
        }
        work
    }

    fn is_bounded(self) -> bool {
        let pipeline = self.compile();
        !pipeline.cost(pipeline.query("q").unwrap()).contains("update: grows")
    }
}

/// Small plans get an allowance, since the constants of a bounded plan don't shrink with the data.
fn is_near_a_plain_join(kind: Kind, asked: Asked) {
    for (variables, is_symmetric) in (5..=10).flat_map(|variables| [(variables, false), (variables, true)]) {
        let query = Query { kind, asked, variables };
        let [gates, touched, steps] = query.run(is_symmetric);
        println!("{query:?}: {gates} gates, {touched} touched, {steps} steps");
        assert!(
            gates < if variables > 6 { 15_000 } else { 80_000 } && touched < 30 * steps + 200_000,
            "{query:?}: {gates}, {touched} for {steps}"
        );
    }
}

macro_rules! patterns {
    ($($name:ident: $kind:ident $asked:ident,)*) => {$(
        #[test]
        fn $name() {
            is_near_a_plain_join(Kind::$kind, Asked::$asked);
        }
    )*};
}

patterns! {
    paths_counted: Path Count,
    paths_summed: Path Sum,
    least_path: Path Least,
    paths_listed: Path Listing,
    induced_paths_counted: Induced Count,
    induced_paths_summed: Induced Sum,
    least_induced_path: Induced Least,
    induced_paths_listed: Induced Listing,
    cycles_counted: Cycle Count,
    cycles_summed: Cycle Sum,
    least_cycle: Cycle Least,
    cycles_listed: Cycle Listing,
    stars_counted: Star Count,
    stars_summed: Star Sum,
    least_star: Star Least,
    stars_listed: Star Listing,
}

#[test]
fn the_cost_says_where_the_plain_join_begins() {
    let count = |kind, variables| Query { kind, asked: Asked::Count, variables };
    assert!(count(Kind::Path, 6).is_bounded() && count(Kind::Cycle, 6).is_bounded());
    let pipeline = count(Kind::Path, 7).compile();
    assert!(pipeline.cost(pipeline.query("q").unwrap()).contains("takes a plain join"));
}

#[test]
fn leaves_that_look_alike_are_counted_at_a_hub_without_a_join() {
    let query = Query { kind: Kind::Star, asked: Asked::Count, variables: 9 };
    assert!(query.is_bounded());
    let pipeline = query.compile();
    let (edge, q) = (pipeline.fact("edge").unwrap(), pipeline.query("q").unwrap());
    let edges = graphs::edges(Family::Dominant, 200, &mut Rng::with_seed(0));
    let mut engine = Engine::load(&pipeline, edges.into_iter().map(|key| Update::insert(edge, key))).unwrap();
    engine.apply(&[Update::delete(edge, [0, 7])]).unwrap();
    assert_eq!(engine.get(q, &[]).unwrap(), Some((191..=198).product::<i64>().into()));
    assert!(engine.stats().most_touched < 500, "{:?}", engine.stats());
}
