//! One pipeline and one stream, and the engine held against the naive evaluator on them.

use crate::compare::{self, Folded};
use crate::generate;
use crate::naive::{self, Table};
use crate::query::{Symbol, needed};
use crate::rounding;
use crate::semirings::{Capped, Gaussian, Spread};
use crate::stream::{self, Event, pick};
use fastrand::Rng;
use reachout::{Compiler, Engine, Key, Pipeline, Update};
use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};

#[derive(Clone, Debug)]
pub struct Case {
    pub symbols: Vec<Symbol>,
    /// The first is loaded.
    pub transactions: Vec<Vec<Event>>,
    pub room: Option<usize>,
    /// The transaction after which every query gets a subscriber. Without one, the engine does less.
    pub subscribe_after: Option<usize>,
}

/// What a case that did not fail has shown.
#[derive(Debug, Default)]
pub struct Coverage {
    pub transactions: usize,
    /// Transactions after which a query's rows differed from before.
    pub changes: usize,
    pub promotions: u64,
}

#[derive(Debug)]
pub struct Failure {
    /// What went wrong, without the particulars. Shrinking keeps it the same.
    pub kind: String,
    pub detail: String,
}

pub type Outcome<T = ()> = Result<T, Failure>;

pub fn fail<T>(kind: &str, detail: impl fmt::Display) -> Outcome<T> {
    Err(Failure { kind: kind.into(), detail: detail.to_string() })
}

impl Case {
    pub fn new(seed: u64) -> Self {
        let rng = &mut Rng::with_seed(seed);
        let symbols = generate::pipeline(rng);
        let transactions = stream::transactions(rng, &symbols);
        let room = pick(rng, &[None, Some(1), Some(1), Some(2)]);
        let subscribe_after = pick(rng, &[Some(0), Some(0), Some(0), Some(14), None]);
        Self { symbols, transactions, room, subscribe_after }
    }

    pub fn text(&self) -> String {
        let used = self.symbols.iter().zip(needed(&self.symbols)).filter(|(_, needed)| *needed);
        let text: String = used.map(|(symbol, _)| symbol.declaration(&self.symbols) + "\n").collect();
        if text.contains(": id") { format!("type id = int\n{text}") } else { text }
    }

    pub fn compile(&self) -> reachout::Result<Pipeline> {
        let compiler = Compiler::default().semiring::<Spread>("spread").semiring::<Capped>("capped");
        let compiler = compiler.semiring::<Gaussian>("gaussian");
        self.room.into_iter().fold(compiler, Compiler::room).compile(&self.text())
    }

    pub fn run(&self) -> Outcome<Coverage> {
        catch_unwind(AssertUnwindSafe(|| self.run_through())).unwrap_or_else(|panic| {
            let message =
                panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
            let message = message.unwrap_or_default();
            let words: String =
                message.chars().take_while(|&c| c != '\n' && !c.is_ascii_digit()).take(40).collect();
            fail(&format!("panic: {words}"), message)
        })
    }

    fn run_through(&self) -> Outcome<Coverage> {
        let pipeline = match self.compile() {
            Ok(pipeline) => pipeline,
            Err(error) => {
                let text = error.to_string();
                let reason = text.lines().next().and_then(|line| line.split_once(": ")).unwrap_or_default().1;
                return fail(&format!("refused: {}", reason.split('`').step_by(2).collect::<String>()), text);
            }
        };
        let (mut symbols, needed) = (self.symbols.clone(), needed(&self.symbols));
        for index in 0..symbols.len() {
            if let Some(mut body) = symbols[index].body.take() {
                body.infer(&symbols);
                symbols[index].inexact = rounding::is_inexact(&body, &symbols);
                (symbols[index].ty, symbols[index].body) = (body.ty, Some(body));
            }
        }
        if rounding::is_fragile(&symbols) {
            return Ok(Coverage::default());
        }
        let queries: Vec<_> = (0..symbols.len()).filter(|&index| symbols[index].word == "query").collect();
        let id = |query: usize| pipeline.query(&symbols[query].name).expect("a declared query");

        let mut tables = vec![Table::new(); symbols.len()];
        let mut engine = Engine::new(&pipeline);
        let (at_start, mut coverage) = (engine.stats(), Coverage::default());
        let mut subscriptions: Vec<(usize, Folded)> = Vec::new();
        for (tx, events) in self.transactions.iter().enumerate() {
            let before = tables.clone();
            let events: Vec<_> = events.iter().filter(|event| needed[event.fact]).collect();
            events.iter().for_each(|event| event.apply(&symbols, &mut tables));
            if !naive::evaluate(&symbols, &needed, &mut tables) {
                tables = before;
                break;
            }
            let updates = events.iter().map(|event| event.update(&symbols, &pipeline)).collect();
            let placed = |failure: Failure| Failure {
                detail: format!("after transaction {tx}: {}", failure.detail),
                ..failure
            };
            advance(&mut engine, tx, updates).map_err(placed)?;
            for &query in &queries {
                compare::reads(&engine, id(query), &symbols[query], &tables[query], &before[query])
                    .map_err(placed)?;
                coverage.changes += usize::from(tx > 0 && tables[query] != before[query]);
            }
            for (query, folded) in &mut subscriptions {
                folded.follow(tx as u64, &tables[*query]).map_err(placed)?;
            }
            if self.subscribe_after == Some(tx) {
                let subscribe = |&query: &usize| {
                    (query, Folded::new(&mut engine, id(query), &symbols[query], &tables[query]))
                };
                subscriptions = queries.iter().map(subscribe).collect();
            }
            coverage.transactions += 1;
        }
        coverage.promotions = engine.stats().promotions;

        let facts = symbols.iter().zip(&tables).filter(|(symbol, _)| symbol.body.is_none());
        let delete = |(symbol, table): (&Symbol, &Table)| -> Vec<Update> {
            table
                .keys()
                .map(|key| Update::delete(pipeline.fact(&symbol.name).expect("a fact"), key))
                .collect()
        };
        let last = engine.tx() as usize + 1;
        advance(&mut engine, last, facts.flat_map(delete).collect())?;
        let at_end = engine.stats();
        if (at_end.facts, at_end.elements, at_end.gates) != (0, at_start.elements, at_start.gates) {
            return fail(
                "leak",
                format!("empty at first: {at_start:?}; with every fact deleted: {at_end:?}"),
            );
        }
        Ok(coverage)
    }
}

/// Loads or applies a transaction. Now and then it is first tried with a bad last update.
fn advance(engine: &mut Engine, tx: usize, updates: Vec<Update>) -> Outcome {
    if tx == 0 {
        *engine = Engine::load(engine.pipeline(), updates).or_else(|error| fail("load", error))?;
    } else {
        if tx % 5 == 1
            && let Ok(edge) = engine.pipeline().fact("e")
        {
            let spoilt = [&updates[..], &[Update::insert(edge, [Key::from(1), Key::from("text")])]].concat();
            if engine.apply(&spoilt).is_ok() {
                return fail("accepted", "a text key in an int column");
            }
        }
        let number = engine.apply(&updates).or_else(|error| fail("apply", error))?;
        if number != tx as u64 {
            return fail("number", number);
        }
    }
    engine.check_invariants();
    Ok(())
}

/// A pipeline and events for `reachout run`, with the options as comments.
impl fmt::Display for Case {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let needed = needed(&self.symbols);
        writeln!(
            out,
            "# room: {:?}; subscribed after: {:?}\n{}---",
            self.room,
            self.subscribe_after,
            self.text()
        )?;
        for (tx, events) in self.transactions.iter().enumerate() {
            let events = events.iter().filter(|event| needed[event.fact]);
            let line = events.map(|event| event.text(&self.symbols)).collect::<Vec<_>>().join("; ");
            match (tx, line.as_str()) {
                (0, "") => {}
                (0, _) => writeln!(out, "# The next line is loaded, as transaction 0.\n{line}")?,
                (_, "") => writeln!(out, "[]")?,
                _ => writeln!(out, "{line}")?,
            }
        }
        Ok(())
    }
}
