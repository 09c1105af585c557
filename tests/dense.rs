//! Walks in graphs that are too large for the naive evaluator: long queues, split cells and large sums, with
//! weights at the edges of a machine word.

use dashu_int::IBig;
use fastrand::Rng;
use reachout::{Engine, Number, Pipeline, Update};
use std::collections::BTreeMap;

/// A query over all walks of some edges.
#[derive(Clone, Copy, Debug)]
struct Walks {
    edges: usize,
    is_closed: bool,
    /// The least total of the weights, and not the sum of their products.
    is_least: bool,
    weighs_edges: bool,
}

#[derive(Default)]
struct Graph {
    nodes: BTreeMap<i64, IBig>,
    edges: BTreeMap<(i64, i64), IBig>,
}

impl Walks {
    fn all() -> impl Iterator<Item = Self> {
        let shapes = [(3, true), (4, true), (3, false)];
        shapes.into_iter().flat_map(|(edges, is_closed)| {
            (0..4).map(move |bits| Self { edges, is_closed, is_least: bits & 1 == 1, weighs_edges: bits > 1 })
        })
    }

    fn pipeline(self) -> Pipeline {
        let names = &["a", "b", "c", "d"][..self.edges + usize::from(!self.is_closed)];
        let edge = |at: usize| format!("edge({}, {})", names[at], names[(at + 1) % names.len()]);
        let edges: Vec<_> = (0..self.edges).map(edge).collect();
        let nodes = names.iter().map(|name| format!("node({name})"));
        let weights: Vec<_> = nodes.chain(edges.iter().filter(|_| self.weighs_edges).cloned()).collect();
        let (fold, times) = if self.is_least { ("min", " + ") } else { ("sum", " * ") };
        let query =
            format!("{fold} {} where {}: {}", names.join(", "), edges.join(" and "), weights.join(times));
        Pipeline::compile(&format!(
            "weight node(id: int): int weight edge(a: int, b: int): int query q = {query}"
        ))
        .unwrap()
    }

    fn add(self, total: &mut Option<IBig>, term: IBig) {
        *total = Some(match total.take() {
            Some(total) if self.is_least => total.min(term),
            Some(total) => total + term,
            None => term,
        });
    }

    /// Extends the walks from each node, an edge at a time.
    fn answer(self, graph: &Graph) -> Option<IBig> {
        let times = |a: &IBig, b: &IBig| if self.is_least { a + b } else { a * b };
        let mut total = (!self.is_least).then_some(IBig::ZERO);
        for (&start, weight) in &graph.nodes {
            let mut ends = BTreeMap::from([(start, weight.clone())]);
            for step in 1..=self.edges {
                let closes = self.is_closed && step == self.edges;
                let mut next = BTreeMap::new();
                for (&from, so_far) in &ends {
                    for (&(_, to), edge) in graph.edges.range((from, 0)..(from + 1, 0)) {
                        let Some(node) = graph.nodes.get(&to).filter(|_| !closes || to == start) else {
                            continue;
                        };
                        let walk = if closes { so_far.clone() } else { times(so_far, node) };
                        self.add(
                            next.entry(to).or_default(),
                            if self.weighs_edges { times(&walk, edge) } else { walk },
                        );
                    }
                }
                ends = next.into_iter().map(|(end, sum)| (end, sum.unwrap())).collect();
            }
            ends.into_values().for_each(|term| self.add(&mut total, term));
        }
        total
    }
}

/// Mostly small. The rest lie around 2 to the power `bits`.
fn weight(random: &mut Rng, bits: usize) -> IBig {
    let small = IBig::from(random.i64(-20..20));
    match random.u8(..12) {
        0 => small + (IBig::ONE << bits),
        1 => small - (IBig::ONE << bits),
        _ => small,
    }
}

/// Loads a random graph, and checks the answer after transactions of these sizes.
fn follow(walks: Walks, nodes: i64, reach: i64, bits: usize, sizes: &[usize]) {
    let (pipeline, mut graph) = (walks.pipeline(), Graph::default());
    let (node, edge) = (pipeline.fact("node").unwrap(), pipeline.fact("edge").unwrap());
    let mut random = Rng::with_seed(bits as u64);
    let mut change = |graph: &mut Graph, nodes_in_ten: u8| {
        let (from, value) = (random.i64(0..nodes), weight(&mut random, bits));
        let to = (from + random.i64(-reach..=reach)).rem_euclid(nodes);
        let number: Number = value.to_string().parse().unwrap();
        match (random.u8(..10) < nodes_in_ten, random.u8(..6) == 0) {
            (true, true) => (graph.nodes.remove(&from), Update::delete(node, [from])).1,
            (true, false) => (graph.nodes.insert(from, value), Update::set(node, [from], number)).1,
            (false, true) => (graph.edges.remove(&(from, to)), Update::delete(edge, [from, to])).1,
            (false, false) => {
                (graph.edges.insert((from, to), value), Update::set(edge, [from, to], number)).1
            }
        }
    };
    let facts: Vec<_> = (0..nodes * (3 * reach + 6)).map(|_| change(&mut graph, 2)).collect();
    let mut engine = Engine::load(&pipeline, facts).unwrap();
    for &size in sizes {
        // Errors last, so most transactions go unchecked.
        for _ in 0..60_usize.div_ceil(size) {
            let transaction: Vec<_> = (0..size).map(|_| change(&mut graph, 5)).collect();
            engine.apply(&transaction).unwrap();
        }
        let ours = engine.get(pipeline.query("q").unwrap(), &[]).unwrap();
        let [ours, expected] =
            [ours.map(|value| value.to_string()), walks.answer(&graph).map(|sum| sum.to_string())];
        assert_eq!(ours, expected, "{walks:?} with weights near 2^{bits}, in transactions of {size}");
        engine.check_invariants();
    }
}

/// At these sizes a product of four, of two or a single weight leaves a word, or a move leaves half of one.
const BITS: [usize; 7] = [4, 15, 20, 31, 58, 62, 63];

#[test]
fn dense_graphs_keep_exact_answers() {
    for (walks, bits) in Walks::all().flat_map(|walks| BITS.map(|bits| (walks, bits))) {
        follow(walks, 36, 18, bits, &[1, 40]);
    }
}

#[test]
fn thin_batches_keep_exact_answers() {
    for (walks, bits) in Walks::all().zip([4, 62, 4, 4, 31].into_iter().cycle()) {
        follow(walks, 4000, 2, bits, &[110, 1]);
    }
}
