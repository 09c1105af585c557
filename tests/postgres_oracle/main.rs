//! Random schemas, views and updates, with the binary held against PostgreSQL after every transaction.
//!
//! `REACHOUT_SEEDS=1000..1750 cargo test --release --test postgres_oracle -- --nocapture` makes a million comparisons.
//! A failure prints a small pipeline, with its events after `-->`. Other settings:
//!
//! | Variable | Meaning |
//! |---|---|
//! | `REACHOUT_LENGTH` | The transactions in a case. From 90 on, its tables grow with it. |
//! | `REACHOUT_SECONDS` | The time after which no further seed is begun. |
//! | `REACHOUT_SHOWN` | How many failures of each kind are shrunk and shown. |
//! | `REACHOUT_BINARY` | Another build to test. |
//! | `REACHOUT_PATIENCE` | The seconds after which a run counts as endless. |
//!
//! PostgreSQL 15 has a fault that a long run may meet: `select distinct k from t where k = 1 group by rollup (k)` loses its
//! NULL row there.
#![cfg(all(unix, feature = "cli"))]

mod case;
mod expressions;
mod marked;
mod queries;
mod reference;
mod rows;
mod schema;
#[path = "../postgres/server.rs"]
mod server;
mod shrink;
mod stream;
mod trial;
mod windows;

use case::Case;
use reference::{Answers, Reference};
use server::Server;
use shrink::Failing;
use std::collections::BTreeMap;
use std::env;
use std::io::{self, Write};
use std::str::FromStr;
use std::time::Instant;
use trial::Mode;

fn setting<T: FromStr>(name: &str, usual: T) -> T {
    env::var(name).map_or(usual, |text| text.parse().unwrap_or_else(|_| panic!("{name} can't be `{text}`")))
}

#[derive(Default)]
struct Tally {
    /// Those that PostgreSQL accepts, and those that it doesn't.
    views: usize,
    invalid: usize,
    /// Views whose rows changed.
    lively: usize,
    refused: usize,
    answers: usize,
    comparisons: usize,
    /// The seeds for each kind of failure or refusal.
    failed: BTreeMap<String, Vec<u64>>,
}

#[test]
fn views_agree_with_postgresql() {
    let Some(server) = Server::start() else {
        assert!(env::var_os("REACHOUT_ALL_TESTS").is_none(), "PostgreSQL or wal2json is missing");
        // The harness would hide what `eprintln!` writes.
        return writeln!(io::stderr(), "left out: the SQL oracle needs postgresql and wal2json").unwrap();
    };
    let seeds = setting("REACHOUT_SEEDS", "0..10".to_string());
    let seeds = seeds.split_once("..").and_then(|(from, to)| Some(from.parse().ok()?..to.parse().ok()?));
    let (mut reference, mut tally) = (Reference::new(&server), Tally::default());
    let start = Instant::now();
    for seed in seeds.expect("REACHOUT_SEEDS is a range, such as 1000..2000") {
        tally.run(seed, &mut reference);
        if start.elapsed().as_secs() >= setting("REACHOUT_SECONDS", u64::MAX) {
            println!("stopped after seed {seed}");
            break;
        }
    }
    let Tally { views, invalid, lively, refused, answers, comparisons, failed } = tally;
    println!(
        "{views} views, and {invalid} that PostgreSQL refuses; {lively} changed, {refused} were refused"
    );
    println!("{comparisons} comparisons with {answers} answers of PostgreSQL");
    for (kind, seeds) in &failed {
        println!("{kind}: {} times, first at seeds {:?}", seeds.len(), &seeds[..seeds.len().min(10)]);
    }
    assert!(failed.keys().all(|kind| kind.starts_with("refused")), "there are failures");
    assert!(refused <= views.div_ceil(50), "too many views are refused");
    assert!(views < 100 || (lively > views / 2 && invalid < views / 5), "the cases have become too tame");
}

impl Tally {
    fn run(&mut self, seed: u64, reference: &mut Reference) {
        let mut case = Case::new(seed, setting("REACHOUT_LENGTH", 30));
        let answers = reference.answers(&case);
        let written = case.views.len();
        case.keep_views(|name| answers[0].contains_key(name));
        self.views += case.views.len();
        self.invalid += written - case.views.len();
        for view in &case.views {
            let given: Vec<_> = answers.iter().filter_map(|answers| answers.get(&view.name)).collect();
            self.answers += given.len();
            self.lively += usize::from(given.iter().any(|rows| *rows != given[0]));
        }
        for mode in [Mode::Subscribed, Mode::Listed, Mode::Loaded(case.transactions.len() * 2 / 3)] {
            while !case.views.is_empty() {
                match trial::run(&case, &answers, mode) {
                    Ok(comparisons) => {
                        self.comparisons += comparisons;
                        break;
                    }
                    Err(failure) => {
                        let failing = isolate(Failing { case: case.clone(), mode, failure }, &answers);
                        let culprit = failing.case.views.last().unwrap().name.clone();
                        case.keep_views(|name| name != culprit);
                        self.note(seed, failing, reference);
                    }
                }
            }
        }
    }

    fn note(&mut self, seed: u64, mut failing: Failing, reference: &mut Reference) {
        self.refused += usize::from(failing.failure.is_refusal());
        let alike = self.failed.entry(failing.failure.kind.clone()).or_default();
        alike.push(seed);
        if alike.len() <= setting("REACHOUT_SHOWN", 2) {
            failing.shrink(reference);
            let Failing { case, mode, failure } = failing;
            let detail = failure.detail.trim_end().replace('\n', "\n-- ");
            println!("-- seed {seed}, {mode:?}: {}\n{case}-- {detail}\n", failure.kind);
        }
    }
}

/// The first view that fails by itself, or else all of them.
fn isolate(all: Failing, answers: &Answers) -> Failing {
    let named = all.failure.place.iter().map(|(name, _)| name);
    let alone = named.chain(all.case.views.iter().map(|view| &view.name)).find_map(|name| {
        let case = all.case.only(name);
        trial::run(&case, answers, all.mode).err().map(|failure| Failing { case, mode: all.mode, failure })
    });
    alone.unwrap_or(all)
}

#[test]
fn the_generator_covers_the_language() {
    let text: String = (0..150).map(|seed| Case::new(seed, 30).to_string()).collect();
    let wanted = "left join|right join|full join|cross join|lateral|using|having|filter|(distinct|distinct on|rollup|\
        cube|grouping sets|grouping(|exists|not in (select|any (|all (|with w|(values|union all|intersect (|except all|\
        limit|offset|string_agg|percentile_cont|percentile_disc|stddev|bool_or|from v|primary key (k, a)|null)|\
        over (|rows between|range between|lag(|dense_rank|place|on conflict|update t|truncate|\"delete\"";
    for wanted in wanted.split('|') {
        assert!(text.matches(wanted).count() >= 5, "few cases have `{wanted}`");
    }
}
