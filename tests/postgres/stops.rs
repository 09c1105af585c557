//! What can't be followed stops the command, with its cause and the way out.

use crate::rig::{DURABLE, Rig};

const SCHEMA: &str = "
    drop table if exists t, other, gone cascade; drop type if exists state; create type state as enum ('open', 'paid');
    create table t (id int primary key, a numeric, b numeric, s state, spare text); insert into t values (1, 2, 3, 'open');
    create table other (id int primary key);";
const QUERY: &str = "select id, a, b, s, (select count(*) from other) as others from t";

#[test]
fn a_change_to_a_used_column_stops_it_before_any_stale_result() {
    let Some(rig) = Rig::new("", &[QUERY]) else { return };
    for (change, cause) in [
        ("alter table t rename a to z", "the column a of public.t was renamed to z"),
        ("alter table t drop a", "the column a of public.t was dropped"),
        ("alter table t drop a, add a numeric default 9", "the column a of public.t was dropped"),
        ("alter table t alter a type int using a * 2", "the column a of public.t was retyped from numeric to integer"),
        ("alter type state rename value 'open' to 'new'", "label 'open' was renamed"),
        ("alter table t rename to gone", "the table public.t was dropped or renamed"),
        ("create table gone () inherits (t); insert into gone values (1)", "is no longer kept unique"),
        ("update t set a = 'NaN'", "only a float may be NaN"),
        (
            "begin; alter table t rename a to c; alter table t rename b to a; alter table t rename c to b; update t set a = 7;
             alter table t rename a to c; alter table t rename b to a; alter table t rename c to b; commit",
            "a column of public.t was renamed",
        ),
    ] {
        rig.sql(SCHEMA);
        let mut run = rig.run("");
        run.agrees();
        rig.sql(&format!("{change}; insert into other values (1)"));
        let outcome = run.ends();
        outcome.fails(1, cause);
        assert_eq!(outcome.out.lines().count(), 1, "{change}");
        rig.wait_for_footprint("0|0");
    }
}

#[test]
fn a_data_directory_goes_on_with_recopy() {
    let Some(mut rig) = Rig::new(SCHEMA, &[QUERY]) else { return };
    let mut server = rig.serve(DURABLE);
    server.agrees();
    rig.sql(
        "alter table t rename spare to more; update t set a = 4; alter table t add late int, drop more; vacuum full t;
         alter type state add value 'void'; create index on t (b); update t set b = 5",
    );
    server.agrees();
    server.never_said("PostgreSQL");
    assert!(server.connect().ask("delete from t").contains("t follows the database"));
    // No row changes after it, so only the catalog tells.
    rig.sql("alter table t drop a, add a numeric default 9");
    server.ends().fails(1, "start with --recopy");
    assert_eq!(rig.footprint(), "0|0");
    let mut server = rig.serve(&format!("{DURABLE} --recopy"));
    server.agrees();

    rig.sql("alter type state add value 'lost'; update t set s = 'lost'");
    server.ends().fails(1, "\"lost\" is no label");
    rig.serve(&format!("{DURABLE} --recopy")).agrees();

    // While it is down.
    rig.sql("alter table t drop a, add a numeric");
    rig.serve(DURABLE).ends().fails(1, "the column a of public.t was dropped");
    rig.sql("alter table t rename a to z; alter table t alter b type text");
    rig.declare("", &["select z, b, late from t"]);
    rig.serve(&format!("{DURABLE} --recopy")).agrees();

    // Other views need no flag.
    rig.sql("insert into t (id, z, s) values (2, 1, 'paid')");
    rig.declare("", &["select s, sum(z) as z from t group by 1", "select * from other"]);
    rig.serve(DURABLE).agrees();
    rig.sql("update t set z = 0");
    let mut server = rig.serve(DURABLE);
    server.agrees();
    server.never_said("copied again");
    assert_eq!(rig.footprint(), "1|1");
}

#[test]
fn a_role_must_see_every_row_and_a_publication_have_every_change() {
    let schema = "
        create table t (id int primary key, n int); insert into t values (1, 1), (2, 2);
        create table log (n int); insert into log values (1), (1); create view seen as table t; create unlogged table loose (n int);
        create role reader login replication; grant select on t, log to reader;
        create publication \"It's all\" for table t, log; create publication part for table t where (id > 1), log;
        create publication inserts for table t, log with (publish = 'insert'); create publication few for table t";
    let Some(mut rig) = Rig::new(schema, &["select * from t", "select * from log"]) else { return };
    let owner = rig.url.clone();
    rig.url = owner.replace("test@", "reader@");
    rig.run("").ends().fails(1, "name that with --publication");
    for (name, cause) in [
        ("part", "leaves out rows"),
        ("inserts", "must publish"),
        ("few", "lacks public.log"),
        ("none", "doesn't exist"),
    ] {
        rig.run(&format!("--publication {name}")).ends().fails(1, cause);
    }
    let run = || rig.start("run", rig.command("run p.sql").args(["--publication", "It's all"]));
    rig.sql("alter table t enable row level security; create policy few on t using (id = 1)");
    let hidden = run().ends();
    hidden.fails(1, "row-level security policy for table \"t\"");
    assert!(hidden.err.contains("BYPASSRLS") && hidden.out.is_empty());
    rig.sql("alter role reader bypassrls");
    let mut run = run();
    run.agrees();
    rig.sql("update t set n = 5; insert into log values (1)");
    run.agrees();
    rig.sql("alter publication \"It's all\" drop table t");
    run.ends().fails(1, "lacks public.t");
    assert_eq!(rig.sql("select count(*) from pg_class where relreplident = 'f'"), "0");

    rig.url = owner;
    for (declared, query, code, cause) in [
        ("", "select * from seen", 1, "public.seen is a view"),
        ("", "select * from loose", 1, "unlogged"),
        ("", "select * from absent", 2, "no table or view is named `absent`"),
        ("create table absent (n int);", "select * from absent", 2, "the database has no table absent"),
        ("create table t (m int);", "select m from t", 1, "no column is named \"m\""),
        ("create table t (n int); insert into t values (1);", "select n from t", 2, "may not write to it"),
    ] {
        rig.declare(declared, &[query]);
        rig.run("").ends().fails(code, cause);
    }
    rig.run("--on-error skip").ends().fails(2, "skips no change");
    rig.wait_for_footprint("0|4");
}
