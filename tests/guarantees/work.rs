//! Counts the gates that a query touches on one graph.

use crate::graphs::{self, Family};
use crate::semirings::Spread;
use crate::shapes::Shape;
use fastrand::Rng;
use reachout::{Custom, Engine, FactId, Key, Pipeline, QueryId, Update, Value};

/// Operations of each kind that a mean is taken over.
const SAMPLES: usize = 200;

pub struct Bench<'a> {
    engine: Engine,
    shape: &'a Shape,
    family: Family,
    query: QueryId,
    node: FactId,
    edge: FactId,
    edges: Vec<[i64; 2]>,
    /// Each node's key. They are shuffled, so that their order says nothing of the graph.
    names: Vec<i64>,
    rng: Rng,
}

impl<'a> Bench<'a> {
    pub fn new(pipeline: &Pipeline, shape: &'a Shape, family: Family, nodes: i64, streamed: bool) -> Self {
        let mut rng = Rng::with_seed(7);
        let (mut edges, mut names) = (graphs::edges(family, nodes, &mut rng), Vec::from_iter(0..nodes));
        rng.shuffle(&mut edges);
        rng.shuffle(&mut names);
        let [node, edge] = ["node", "edge"].map(|name| pipeline.fact(name).unwrap());
        let (engine, query) = (Engine::new(pipeline), pipeline.query("q").unwrap());
        let mut bench = Self { engine, shape, family, query, node, edge, edges, names, rng };

        let mut facts: Vec<_> = (0..nodes).map(|node| bench.reweigh(node)).collect();
        facts.extend(bench.edges.clone().into_iter().flat_map(|edge| bench.link(edge)));
        if streamed {
            for transaction in facts.chunks(2) {
                bench.engine.apply(transaction).unwrap();
            }
        } else {
            bench.engine = Engine::load(pipeline, facts).unwrap();
        }
        bench
    }

    /// A dominant hub has the best weight for `max` or for `min`, and so is on either side of any threshold.
    fn reweigh(&mut self, node: i64) -> Update {
        let weight = match (self.family, node) {
            (Family::Dominant, 0) => self.rng.choice([0, 1000]).unwrap(),
            _ => self.rng.i64(1..=100),
        };
        let value = match self.shape.node {
            "bits" => Value::Bits(weight as u64),
            "float" => (weight as f64).into(),
            "provenance" => format!("t{weight}").into(),
            "spread" => Custom::new(Spread(weight as u64, weight as u16)).into(),
            _ => weight.into(),
        };
        Update::set(self.node, [self.names[node as usize]], value)
    }

    fn both_ways(&self, edge: [i64; 2]) -> [[i64; 2]; 2] {
        let [a, b] = edge.map(|node| self.names[node as usize]);
        [[a, b], [b, a]]
    }

    fn link(&mut self, edge: [i64; 2]) -> [Update; 2] {
        self.both_ways(edge).map(|key| Update::set(self.edge, key, self.rng.i64(1..=100)))
    }

    fn any_edge(&mut self) -> [i64; 2] {
        self.edges[self.rng.usize(..self.edges.len())]
    }

    /// A node picked in proportion to its degree, or one time in four the largest hub.
    fn popular_node(&mut self) -> i64 {
        if self.rng.u32(..4) == 0 { 0 } else { self.any_edge()[self.rng.usize(..2)] }
    }

    /// Gates touched for each unit that `operation` says it has done.
    fn mean(&mut self, mut operation: impl FnMut(&mut Self) -> usize) -> f64 {
        let before = self.engine.stats().touched;
        let units: usize = (0..SAMPLES).map(|_| operation(self)).sum();
        (self.engine.stats().touched - before) as f64 / units.max(1) as f64
    }

    fn change_weight(&mut self) -> usize {
        let node = self.popular_node();
        let update = self.reweigh(node);
        self.engine.apply(&[update]).unwrap();
        1
    }

    fn churn_edge(&mut self) -> usize {
        let edge = self.any_edge();
        let (gone, back) = (self.both_ways(edge).map(|key| Update::delete(self.edge, key)), self.link(edge));
        self.engine.apply(&gone).unwrap();
        self.engine.apply(&back).unwrap();
        2
    }

    pub fn weight_update(&mut self) -> f64 {
        self.mean(Self::change_weight)
    }

    pub fn edge_update(&mut self) -> f64 {
        self.mean(Self::churn_edge)
    }

    pub fn read(&mut self) -> f64 {
        self.mean(|bench| {
            let nodes: Vec<_> = (0..bench.shape.arity).map(|_| bench.popular_node()).collect();
            let key: Vec<Key> = nodes.iter().map(|&node| bench.names[node as usize].into()).collect();
            bench.engine.rows_at(bench.query, &key).unwrap().next();
            1
        })
    }

    /// From either end. The delay is stated as a mean, so a listing goes on for twice as many rows as there are nodes.
    pub fn next_row(&mut self) -> f64 {
        let (most, before) = (2 * self.names.len(), self.engine.stats().touched);
        let mut backward = self.engine.rows(self.query).unwrap();
        let rows = std::iter::from_fn(|| backward.previous()).take(most).count()
            + self.engine.rows(self.query).unwrap().take(most).count();
        (self.engine.stats().touched - before) as f64 / (rows + 2) as f64
    }

    /// With a subscriber: for each update and each change that it reports.
    pub fn change(&mut self) -> f64 {
        let changes = self.engine.subscribe(self.query).unwrap();
        // One update can change quadratically many rows, so a sample ends when it has enough of them.
        let mut reported = 0;
        self.mean(|bench| {
            if reported > 50 * SAMPLES {
                return 0;
            }
            let units = bench.churn_edge() + changes.try_iter().count();
            reported += units;
            units
        })
    }
}
