//! No row, statement or feed panics, a bad line changes nothing, and all rows that were taken can be written out.
#![no_main]

use reachout::probes::Stream;
use reachout::{Compiler, Engine, Pipeline};
use std::sync::LazyLock;

const PIPELINE: &str = "
    create type mood as enum ('low', 'high');
    create table k (id serial primary key, p decimal(6, 2) default 1, c varchar(3), d date, m mood, j jsonb);
    create table b (n smallint not null, f float8, s timestamptz, i interval, y bytea, u uuid, t boolean);
    create view by_c as select c, sum(p), min(d) from k group by c;
    create view joined as select id, f from k left join b on n = id";
static COMPILED: LazyLock<Pipeline> = LazyLock::new(|| Compiler::default().sql().compile(PIPELINE).unwrap());

/// Statements can double a table with each line.
const MOST_LINES: usize = 6;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (mut stream, mut engine) = (Stream::new(&COMPILED), Engine::new(&COMPILED));
    for line in bytes.split(|byte| *byte == b'\n').take(MOST_LINES) {
        let (mut updates, before) = (Vec::new(), engine.stats().facts);
        let outcome = stream.parse(line, &mut updates).and_then(|()| stream.apply(&mut engine, &updates));
        if let Err(error) = outcome {
            assert!(
                engine.stats().facts == before && !error.to_string().contains(char::is_control),
                "{error:?}"
            );
        }
    }
    engine.check_invariants();
    assert!(stream.survives_transcript(&mut engine).unwrap());
});
