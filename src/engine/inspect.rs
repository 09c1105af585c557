//! Shows an engine's size, its work and its circuits.

use super::Engine;
use crate::kernel::circuit::DENSE;
use crate::kernel::collections::Tuple;
use crate::plan::{Step, dot_label};
use std::fmt::Write;

/// How many rows of a circuit's atoms `explain` follows upward.
const SAMPLE: usize = 200_000;

/// Counters of an engine's size and work.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Stats {
    /// Facts present, and the distinct rows of SQL tables.
    pub facts: u64,
    /// Distinct keys that something mentions.
    pub elements: u64,
    /// Gates (stored rows) in all circuits.
    pub gates: u64,
    /// Gates touched since the load, by updates and reads, and the rows that statements have read.
    pub touched: u64,
    /// The most gates that one transaction touched, the load aside.
    pub most_touched: u64,
    /// How often an element changed its level.
    pub promotions: u64,
    /// The most rows that one element owns now, in a circuit whose cost depends on the order of elements. It stays
    /// small on sparse data. Group-bys and joins on keys need no order, and count as 0.
    pub most_owned: u64,
}

impl Engine {
    /// Its size and its work so far.
    pub fn stats(&self) -> Stats {
        Stats {
            facts: self.database.facts() as u64,
            elements: (self.network.elements().len() - self.pipeline.plan().constants.len()) as u64,
            gates: self.network.gates() + self.explainers.gates() + self.indexes.gates(),
            touched: self.network.touched().saturating_sub(self.touched_by_load)
                + self.explainers.touched()
                + self.indexes.touched()
                + self.database.examined(),
            most_touched: self.most_touched,
            promotions: self.network.circuits().map(|(_, circuit)| circuit.promotions()).sum(),
            most_owned: self.network.circuits().map(|(_, circuit)| circuit.most_owned()).max().unwrap_or(0),
        }
    }

    /// Warns of the feeds' changes that matched no row, unless all have been told of.
    pub(crate) fn report_unmatched(&mut self) {
        self.database.report_unmatched();
    }

    /// Notes how many gates a transaction touched.
    #[inline]
    pub(super) fn note_work(&mut self, touched: u64) {
        self.most_touched = self.most_touched.max(touched);
        if touched > DENSE as u64 {
            self.warn_if_dense();
        }
    }

    /// Warns once for a pipeline, though a server may run it in several engines.
    #[inline(never)]
    pub(super) fn warn_if_dense(&self) {
        if let Some((node, circuit)) = self.network.circuits().find(|(_, circuit)| circuit.was_dense())
            && let Some(query) = self.pipeline.plan().users[node]
            && self.pipeline.first_warning()
        {
            tracing::warn!(
                "query `{}`: the data is too dense for the costs that `reachout check` states to mean much: one key \
                 owns {} rows, and no better order of the keys was found. Answers stay exact, but time and memory \
                 grow with the density",
                self.pipeline.name(query),
                circuit.most_owned()
            );
        }
    }

    /// Looks every circuit over, in time linear in its size. It is meant for tests.
    ///
    /// # Panics
    ///
    /// If a row is out of place or something has leaked, which is a fault of this library.
    pub fn check_invariants(&self) {
        for (node, circuit) in self.network.circuits() {
            if let Err(fault) = circuit.check() {
                panic!("in step {}: {fault}", self.pipeline.description().name(node));
            }
        }
        self.network.check_residuals().unwrap_or_else(|fault| panic!("among residuals, {fault}"));
    }

    /// Gates for each fact, and each circuit's depth and reach-out.
    pub(crate) fn explain(&self) -> String {
        let Stats { facts, elements, gates, .. } = self.stats();
        let mut text = format!(
            "{facts} facts over {elements} keys, {gates} gates, {:.1} gates for each fact\n",
            gates as f64 / facts.max(1) as f64
        );
        if self.network.circuits().next().is_none() {
            text += "  no step needs a circuit: each is worked out when it is read\n";
        }
        for (node, circuit) in self.network.circuits() {
            let (name, (rows, total, most)) =
                (self.pipeline.description().name(node), circuit.reach_out(SAMPLE));
            let (depth, mean) = (circuit.plan().depth(), total as f64 / rows.max(1) as f64);
            let _ = writeln!(
                text,
                "  {name}: {} gates, depth {depth}, reach-out mean {mean:.1} and largest {most}, over {rows} input rows",
                circuit.gates()
            );
        }
        text
    }

    /// Every gate of every circuit, as a Graphviz graph. Without a circuit, the plan.
    pub(crate) fn dot(&self) -> String {
        if self.network.circuits().next().is_none() {
            return self.pipeline.dot();
        }
        let description = self.pipeline.description();
        let mut dot =
            String::from("digraph circuit {\n  rankdir=BT;\n  node [shape=box, fontname=monospace];\n");
        for (node, circuit) in self.network.circuits() {
            let Step::Block(block) = &self.pipeline.plan().nodes[node].step else { continue };
            let id = |table: usize, columns: &Tuple| {
                columns.iter().fold(format!("g{node}_{table}"), |id, element| format!("{id}_{element}"))
            };
            let _ = writeln!(
                dot,
                "  subgraph cluster_{node} {{\n    label={};",
                dot_label(&description.name(node))
            );
            for gate in circuit.all_gates() {
                let keys: Vec<_> = gate
                    .columns
                    .iter()
                    .map(|&element| self.network.elements().value(element).to_string())
                    .collect();
                let label = format!(
                    "{}({}) = {}",
                    description.view(block, circuit.plan(), gate.view),
                    keys.join(", "),
                    gate.value
                );
                let _ = writeln!(dot, "    {} [label={}];", id(gate.view, &gate.columns), dot_label(&label));
                for (table, columns) in &gate.feeds {
                    let _ = writeln!(dot, "    {} -> {};", id(gate.view, &gate.columns), id(*table, columns));
                }
            }
            dot += "  }\n";
        }
        dot + "}\n"
    }
}
