//! Negations that are far apart, or many, are called bounded and are so, also where the data is at its worst:
//! hubs have the best weights, and between them rule out nearly everything.

use crate::graphs::{self, Family};
use crate::semirings::Capped;
use fastrand::Rng;
use reachout::{Compiler, Custom, Engine, Key, Pipeline, QueryId, Update};

const NODES: [i64; 2] = [400, 6400];
const SAMPLES: usize = 40;
const FACTS: &str =
    "weight node(id: int): int  weight edge(src: int, dst: int): int  weight own(id: int): capped
    relation corner(a: int, b: int, c: int)  function class(id: int): int  function group(id: int): int";

/// A query `q` on one graph. The lowest nodes are the hubs, and only they weigh over 100.
pub struct Trial {
    pub engine: Engine,
    pub query: QueryId,
    edges: Vec<[i64; 2]>,
    hubs: i64,
    rng: Rng,
}

fn compile(text: &str) -> Pipeline {
    Compiler::default().semiring::<Capped>("capped").compile(&format!("{FACTS}\n{text}")).unwrap()
}

impl Trial {
    pub fn new(text: &str, family: Family, nodes: i64) -> Self {
        let (pipeline, mut rng) = (compile(text), Rng::with_seed(7));
        let mut edges = graphs::edges(family, nodes, &mut rng);
        if family == Family::Hubs {
            // The first two hubs share all nodes out between them.
            edges.extend((4..nodes).map(|node| [node % 2, node]));
        }
        rng.shuffle(&mut edges);
        let hubs = if family == Family::Dominant { 1 } else { 4 };
        let (engine, query) = (Engine::new(&pipeline), pipeline.query("q").unwrap());
        let mut trial = Self { engine, query, edges, hubs, rng };
        let mut facts: Vec<_> = (0..nodes).flat_map(|node| trial.weigh(node)).collect();
        facts.extend(trial.edges.iter().flat_map(|&edge| trial.link(edge, true)));
        for (name, size) in [("class", 3), ("group", 5)] {
            // Half of the nodes fall into the hubs' classes, and the others into small ones.
            let class = |node: i64| if node % 2 == 0 { node / 2 % hubs } else { node / size };
            facts.extend(
                (0..nodes).map(|node| Update::set(pipeline.fact(name).unwrap(), [node], class(node))),
            );
        }
        // A load's work isn't counted, and that of one large transaction is.
        match family {
            Family::Planar => trial.engine = Engine::load(&pipeline, facts).unwrap(),
            _ => _ = trial.engine.apply(&facts).unwrap(),
        }
        trial
    }

    fn weigh(&mut self, node: i64) -> [Update; 2] {
        let weight = self.rng.i64(1..=100) + if node < self.hubs { 1000 } else { 0 };
        let fact = |name| self.engine.pipeline().fact(name).unwrap();
        [
            Update::set(fact("node"), [node], weight),
            Update::set(fact("own"), [node], Custom::new(Capped(weight as u8 % 3))),
        ]
    }

    /// An edge both ways, and as a corner with the node after its later end.
    fn link(&self, [a, b]: [i64; 2], comes: bool) -> [Update; 3] {
        let [edge, corner] = ["edge", "corner"].map(|name| self.engine.pipeline().fact(name).unwrap());
        match comes {
            true => [
                Update::set(edge, [a, b], 1),
                Update::set(edge, [b, a], 1),
                Update::insert(corner, [a, b, b + 1]),
            ],
            false => [
                Update::delete(edge, [a, b]),
                Update::delete(edge, [b, a]),
                Update::delete(corner, [a, b, b + 1]),
            ],
        }
    }

    fn popular_node(&mut self) -> i64 {
        if self.rng.u32(..4) == 0 {
            0
        } else {
            self.edges[self.rng.usize(..self.edges.len())][self.rng.usize(..2)]
        }
    }

    fn mean(&mut self, mut operation: impl FnMut(&mut Self)) -> u64 {
        let before = self.engine.stats().touched;
        (0..SAMPLES).for_each(|_| operation(self));
        (self.engine.stats().touched - before) / SAMPLES as u64
    }

    /// Gates touched by the load for each edge, a weight update, an edge update, a read, and the ends of a listing.
    fn work(mut self, arity: usize) -> [u64; 5] {
        let load = (self.engine.stats().touched + self.engine.stats().gates) / self.edges.len() as u64;
        let weights = self.mean(|trial| {
            let node = trial.popular_node();
            let mut updates = trial.weigh(node).to_vec();
            updates.insert(0, Update::delete(trial.engine.pipeline().fact("node").unwrap(), [node]));
            updates.chunks(1).for_each(|update| _ = trial.engine.apply(update).unwrap());
        });
        let churn = self.mean(|trial| {
            let edge = trial.edges[trial.rng.usize(..trial.edges.len())];
            for comes in [false, true] {
                trial.engine.apply(&trial.link(edge, comes)).unwrap();
            }
        });
        let reads = self.mean(|trial| {
            let key: Vec<Key> = (0..arity).map(|_| trial.popular_node().into()).collect();
            trial.engine.get(trial.query, &key).unwrap();
        });
        let ends = self.mean(|trial| {
            trial.engine.rows(trial.query).unwrap().take(3).count();
            trial.engine.rows(trial.query).unwrap().previous();
        });
        [load, weights, churn, reads, ends]
    }
}

fn is_bounded(arity: usize, text: &str) {
    let pipeline = compile(text);
    let cost = pipeline.cost(pipeline.query("q").unwrap());
    assert!(cost.lines().take(3).all(|line| !line.contains("grows")), "{cost}");
    for family in [Family::Hubs, Family::Dominant, Family::Planar] {
        let [small, large] = NODES.map(|nodes| Trial::new(text, family, nodes).work(arity));
        let figures = format!("{family:?}: load, weight, edge, read, ends: {small:?} then {large:?}");
        println!("{figures}");
        // Work that followed the size would grow sixteenfold. These searches are logarithmic, and a listing may have
        // to find the cause of some dead ends before its first row.
        let (factor, slack) = (if family == Family::Planar { 5 } else { 4 }, [50, 50, 50, 50, 512]);
        assert!((0..5).all(|at| large[at] <= factor * small[at] + slack[at]), "{figures}");
    }
}

macro_rules! bounded {
    ($($name:ident($arity:literal) $text:literal)*) => {$(
        #[test]
        fn $name() {
            is_bounded($arity, $text);
        }
    )*};
}

bounded! {
    far_ends(0) "query q = max a, b, c, d where edge(a, b) and edge(b, c) and edge(c, d) and a != d and not edge(a, d):
        node(a) + node(b) + node(c) + node(d)"
    farther_ends(0) "query q = max a, b, c, d, e where edge(a, b) and edge(b, c) and edge(c, d) and edge(d, e)
        and a != e and not edge(a, e): node(a) + node(e)"
    far_end_of(1) "query q(a) = max b, c, d where edge(a, b) and edge(b, c) and edge(c, d) and a != d
        and not edge(a, d): node(d)"
    induced_path(0) "query q = max a, b, c, d where edge(a, b) and edge(b, c) and edge(c, d) and a != c and b != d
        and not edge(a, c) and not edge(b, d) and not edge(a, d): node(a) + node(b) + node(c) + node(d)"
    induced_square(0) "query q = max a, b, c, d where edge(a, b) and edge(b, c) and edge(c, d) and edge(d, a)
        and a != c and b != d and not edge(a, c) and not edge(b, d): node(a) + node(b) + node(c) + node(d)"
    separate_edges(0) "query q = max a, b, c, d where edge(a, b) and edge(c, d) and not edge(a, c) and not edge(a, d)
        and not edge(b, c) and not edge(b, d): node(a) + node(b) + node(c) + node(d)"
    three_strangers(3) "query q(x, y, z) = node(x) > 50 and node(y) > 50 and node(z) > 50 and x != y and y != z
        and x != z and not edge(x, y) and not edge(y, z) and not edge(x, z)"
    four_strangers(0) "query q = max w, x, y, z where w != x and w != y and w != z and x != y and x != z and y != z
        and not edge(w, x) and not edge(w, y) and not edge(w, z) and not edge(x, y) and not edge(x, z) and not edge(y, z):
        node(w) + node(x) + node(y) + node(z)"
    stranger_to_both(2) "query q(x, y) = max z where node(x) and node(y) and x != z and y != z
        and not edge(x, z) and not edge(y, z): node(z)"
    no_corner(0) "query q = max x, y, z where edge(y, z) and x != y and x != z and not corner(x, y, z)
        and not corner(x, z, y): node(x) + node(y) + node(z)"
    no_corner_apart(1) "query q(x) = max y, z where node(x) and y != z and not corner(x, y, z): node(y) + node(z)"
    classes_apart(2) "query q(x, z) = exists c, d, e, h where node(x) > 50 and node(z) > 50 and not edge(x, z)
        and class(x) = c and class(z) = d and not edge(c, d) and group(c) = e and group(d) = h and not edge(e, h)"
    classes_linked(2) "query q(x, z) = exists c, d, e, h where node(x) > 50 and node(z) > 50 and x != z and not edge(x, z)
        and class(x) = c and class(z) = d and edge(c, d) and group(c) = e and group(d) = h and not edge(e, h)"
    own_open_wedges(0) "query q = sum x, y, z where edge(x, y) and edge(y, z) and x != z and not edge(x, z): own(x) * own(z)"
    own_strangers(1) "query q(x) = sum y where x != y and not edge(x, y): own(x) * own(y)"
    with_a_chain(0) "query q = max x, y, z, c, d where edge(x, y) and edge(y, z) and x != z and not edge(x, z)
        and class(x) = c and group(c) = d and node(d) > 20: node(x) + node(z)"
}

#[test]
fn past_the_limit_no_bound_is_claimed() {
    let pairs = (0..6).flat_map(|a| (0..a).map(move |b| format!(" and not edge(x{a}, x{b})")));
    let nodes: Vec<_> = (0..6).map(|at| format!("node(x{at})")).collect();
    let text = format!(
        "query q = exists x0, x1, x2, x3, x4, x5 where {}{}",
        nodes.join(" and "),
        String::from_iter(pairs)
    );
    let pipeline = compile(&text);
    assert!(pipeline.cost(pipeline.query("q").unwrap()).contains("over 4 variables"));
}
