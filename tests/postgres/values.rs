//! A value is the same from the copy and from the stream, whatever the role's settings.

use crate::rig::{DURABLE, Rig};

const SCHEMA: &str = r#"
create type mood as enum ('sad', 'it''s fine', 'glad');
create domain price as numeric(8, 2) check (value >= 0);
create domain dear as price;
create table t (
    i2 smallint, i8 bigint, n numeric, f4 real, f8 float8, b boolean, c char(5), v varchar(9), "Odd, name" text,
    y bytea, m money, u uuid, j jsonb, d date, tm time(3), ts timestamp, tz timestamptz, span interval,
    e mood, p dear, ints int[], texts text[], moods mood[], place point, twice int generated always as (i2 * 2) stored
);
alter table t replica identity full;
"#;

const ROWS: &str = r#"
insert into t values
    (-3, 9223372036854775807, 12345678901234567890.000001, 0.1, 0.30000000000000004, true, 'ab', 'é ', e'a\tb\n\\N\r',
     '\xc0ffee00', -1234.5, 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11', '{"a": [1.50, "\\\n"]}', '2026-03-01', '09:30:00.25',
     '2026-03-01 09:30:00.000001', '2026-03-01 09:30+05:45', '1 year -2 days 03:00:00.5',
     'it''s fine', 7.5, '{{1,2},{3,null}}', '{"a b","\"",NULL}', '{sad,glad}', '(1,2)'),
    (0, 0, 0, 'NaN', 'Infinity', false, '', '', '\N', '', 0.05, null, '"x"', 'infinity', '24:00', '-infinity', 'infinity', '0',
     'sad', 0, '{}', '{}', '{}', null),
    (1, 1, -0.5, '-Infinity', 'NaN', null, 'abcde', null, '\.', '\x5c', 92233720368547758.07, null, '[]', '0044-03-15 BC', null,
     '10000-01-01', '1880-01-01 00:00', '-1 mon', 'glad', null, '[0:1]={7,8}', null, null, null);
insert into t default values;
"#;

const QUERIES: [&str; 3] = [
    r#"select i2, i8, n, f4, f8, b, c, v, "Odd, name", y, m, u, j, d, tm, ts, tz, span, e, p, ints, texts, moods from t"#,
    "select e, count(*) as rows, sum(m) filter (where i2 < 1) as paid, sum(p) as price, sum(f8) as f from t group by 1",
    "select max(e) as best, count(*) filter (where c = 'ab') as padded, max(length(c)) as longest from t",
];

#[test]
fn every_type_keeps_its_values() {
    let Some(mut rig) = Rig::new(&format!("{SCHEMA} {ROWS}"), &QUERIES) else { return };
    rig.sql(
        "create role odd superuser login; alter role odd set datestyle = 'German'; alter role odd set timezone = 'Asia/Tokyo';
         alter role odd set intervalstyle = sql_standard; alter role odd set extra_float_digits = -3;
         alter role odd set bytea_output = escape; alter role odd set default_transaction_read_only = on;
         alter role odd set idle_in_transaction_session_timeout = 1; alter role odd set standard_conforming_strings = off",
    );
    rig.url = rig.url.replace("test@", "odd@");
    let mut server = rig.serve(DURABLE);
    server.agrees();
    rig.sql(ROWS);
    server.agrees();
    // A bag finds a copied row only if the stream spells all of it alike.
    rig.sql("delete from t where ctid < '(0,5)'; update t set i2 = i2 - 1");
    server.agrees();
    drop(server);
    rig.serve(DURABLE).agrees();
    let replayed = rig.scratch.run("replay data --print final --query v2 --format csv", "").success();
    assert_eq!(replayed, "best,padded,longest\nglad,1,5\n");

    rig.declare(SCHEMA, &QUERIES);
    rig.run("").agrees();
    rig.declare("", &["select twice from t"]);
    rig.run("").ends().fails(1, "the column twice of public.t is generated");
    rig.declare("", &["select place from t"]);
    rig.run("").ends().fails(2, "isn't built");
}

#[test]
fn a_latin1_database_is_read_as_such() {
    let schema = "create database old encoding latin1 template template0; \\connect old
        create table café (clé text primary key, où varchar(3)); insert into café values ('Ærø', 'ÿÿÿ')";
    let Some(mut rig) = Rig::new(schema, &["select clé, où, length(clé) as length from café"]) else {
        return;
    };
    rig.url = format!("postgresql://test@127.0.0.1:{}/old", rig.postgres.port);
    let mut run = rig.run("");
    run.agrees();
    rig.sql("\\connect old\ninsert into café values ('ß', '£'); update café set clé = 'Ñ' where clé = 'Ærø'");
    run.agrees();
    assert!(run.printed().contains(r#"{"clé":"Ñ","où":"ÿÿÿ","length":1}"#));
}
