//! Results as the commands print them.

use super::harness::*;

fn run(scratch: &Scratch, arguments: &[&str], events: &str) -> Outcome {
    scratch.write("events", events);
    finish(
        scratch.program(BINARY).args(arguments).stdin(std::fs::File::open(scratch.path("events")).unwrap()),
    )
}

#[test]
fn a_flow_pipeline_may_be_on_the_command_line() {
    let (scratch, text) = (Scratch::new(ROADS), "relation r(x: int) query n = count x where r(x)");
    scratch.write("first", "+r(1)");
    let out = run(&scratch, &["run", "-c", text, "first", "-", "--print", "final"], "+r(2)").success();
    assert_eq!(out, "{\"tx\":2,\"query\":\"n\",\"key\":[],\"value\":2}\n");
    assert!(run(&scratch, &["check", "-c", text], "").success().starts_with("n\n"));
    run(&scratch, &["check", "-c", "query n = nothing(1)"], "").fails(2, "-c:1:");
    run(&scratch, &["check", "-c", text, "p.flow"], "").fails(2, "not both");
}

#[test]
fn a_flow_query_prints_as_csv() {
    let scratch = Scratch::new(ROADS);
    let events = "road(\"a,\\\"b\", c) = 3\nroad(c, \"\") = 4\n-road(\"a,\\\"b\", c)\n";
    let csv =
        |options: &str, events: &str| scratch.run(&format!("run p.flow --format csv {options}"), events);
    assert_eq!(
        csv("--query degree", events).success(),
        "tx,x,value\n1,\"a,\"\"b\",1\n2,c,1\n3,\"a,\"\"b\",\n"
    );
    assert_eq!(csv("--query degree --print final", events).success(), "x,value\nc,1\n");
    assert_eq!(csv("--query miles --print final", events).success(), "value\n4\n");
    assert_eq!(
        csv("--query detour", events).success(),
        "tx,diff,x,y,z\n2,1,\"a,\"\"b\",c,\"\"\n3,-1,\"a,\"\"b\",c,\"\"\n"
    );
    let reads = "road(a, b) = 1; road(b, c) = 1\n? detour(a, b, c)\n? detour(c, b, a)\n{\"list\":\"detour\",\"key\":[\"a\"]}";
    assert_eq!(csv("--query detour --print replies", reads).success(), "x,y,z\na,b,c\na,b,c\n");
    csv("", "").fails(2, "--query");
    csv("--query miles", "? why miles").fails(1, "another --format");

    let server = scratch.serve("");
    let get =
        |words: &str| scratch.run(&format!("get {} {words} --format csv", server.address), "").success();
    assert_eq!(get("detour"), "x,y,z\n");
    server.connect().apply(["road(a, b) = 1; road(b, c) = 1"]);
    assert_eq!([get("detour a"), get("detour a b c")], ["x,y,z\na,b,c\n"; 2]);
    assert_eq!(get("degree a"), "x,value\na,1\n");
}

pub const OWED: &str = "
    create table orders (id int primary key, customer text, total decimal(12, 2));
    insert into orders values (1, 'Ada', 12.5), (2, 'Bo', 30), (3, null, 1);
    create view owed as select customer, sum(total) as due from orders group by 1 order by due desc;
    create view \"All names\" as select customer from orders order by id";

pub fn shop() -> Scratch {
    let scratch = Scratch::new("");
    scratch.write("p.sql", OWED);
    scratch
}

/// Each line's row and diff, as `Ada,12.50*-1`.
pub fn brief<'a>(lines: impl IntoIterator<Item = &'a str>) -> String {
    let row = |line: &str| {
        let (row, diff) = line.split_once("\"row\":{")?.1.rsplit_once("},\"diff\":")?;
        let cells: Vec<_> =
            row.split(',').map(|cell| cell.split_once(':').unwrap().1.trim_matches('"')).collect();
        Some(format!("{}*{}", cells.join(","), diff.trim_end_matches('}')))
    };
    lines.into_iter().filter_map(row).collect::<Vec<_>>().join(" ")
}

#[test]
fn a_view_prints_its_rows_in_order_and_then_net_changes() {
    let (scratch, events) = (shop(), "+orders(4, Ada, 20)\n+orders(4, Ada, 20)\n-orders(3)");
    let printed = |options: &str| scratch.run(&format!("run p.sql --query owed {options}"), events).success();
    let changes = printed("");
    assert!(changes.contains(
        "{\"tx\":1,\"query\":\"owed\",\"row\":{\"customer\":\"Ada\",\"due\":12.50},\"diff\":-1}\n"
    ));
    assert_eq!(
        brief(changes.lines()),
        "Bo,30.00*1 Ada,12.50*1 null,1.00*1 Ada,12.50*-1 Ada,32.50*1 null,1.00*-1"
    );
    assert_eq!(brief(printed("--print final").lines()), "Ada,32.50*1 Bo,30.00*1");
    assert_eq!(brief(printed("--batch 3 --skip-initial").lines()), "null,1.00*-1 Ada,12.50*-1 Ada,32.50*1");
    assert_eq!(printed("--print final --format csv"), "customer,due\nAda,32.50\nBo,30.00\n");
    assert_eq!(
        printed("--skip-initial --format csv"),
        "tx,diff,customer,due\n1,-1,Ada,12.50\n1,1,Ada,32.50\n3,-1,,1.00\n"
    );
    assert_eq!(
        printed("--skip-initial --format text").lines().collect::<Vec<_>>(),
        [
            "         owed  customer    due",
            "     1     -1  Ada       12.50",
            "     1     +1  Ada       32.50",
            "     3     -1  null       1.00"
        ]
    );
    assert!(json(&scratch.run("run p.sql --stats", events).err)["touched"].as_u64() > Some(0));
    assert!(scratch.run("explain p.sql", "").success().contains("owed"));
}

#[test]
fn reads_pick_rows_by_their_first_columns() {
    let scratch = shop();
    for (read, rows) in [
        ("? owed limit 2", "Bo,30.00*1 Ada,12.50*1"),
        ("? OWED(\"Ada\")", "Ada,12.50*1"),
        ("? owed(null)", "null,1.00*1"),
        ("? owed(\"null\")", ""),
        ("? owed(Ada, 12.5)", "Ada,12.50*1"),
        ("? owed(Ada, 12.501)", ""),
        ("? \"All names\" limit 1", "Ada*1"),
        (r#"{"list":"owed","key":["Bo"]}"#, "Bo,30.00*1"),
        (r#"{"get":"owed","key":{"due":1,"customer":null}}"#, "null,1.00*1"),
    ] {
        let out = scratch.run("run p.sql --print replies", read).success();
        assert!(brief(out.lines()) == rows && out.ends_with("\"end\":true}\n"), "{read}: {out}");
    }
    for (read, cause) in [
        ("? owed(Ada, 1, 2)", "more than"),
        ("? owed(Ada, much)", r#"the column "due""#),
        ("? why owed", "is a SQL view"),
        (r#"{"why":"owed","key":["Ada"]}"#, "is a SQL view"),
        ("? orders", "is a table"),
    ] {
        scratch.run("run p.sql", read).fails(1, cause);
    }
}

#[test]
fn copies_are_a_diff_or_else_lines_of_their_own() {
    let text = "create table t (a text); insert into t values ('x'), ('x'), ('x'), (''), (null), ('\u{1b}[2J'); select a from t order by a desc";
    let printed =
        |options: &[&str], events| run(&shop(), &[&["run", "-c", text], options].concat(), events).success();
    assert_eq!(brief(printed(&["--print", "replies"], "? result(x)").lines()), "x*3");
    assert_eq!(brief(printed(&["--print", "replies"], "? result(x) limit 2").lines()), "x*1 x*1");
    assert_eq!(printed(&["--print", "final", "--format", "csv"], ""), "a\n\nx\nx\nx\n\u{1b}[2J\n\"\"\n");
    assert!(!printed(&["--format", "text"], "").contains('\u{1b}'));
}

#[test]
fn a_recording_replays_and_tells_where_another_version_differs() {
    let scratch = shop();
    let printed = scratch.run("run p.sql --record log", "+orders(4, Ada, 20)\n+orders(5, Cy, 100)").success();
    assert_eq!(scratch.run("replay log", "").success(), printed);
    scratch.write("same.sql", OWED.replace("sum(total)", "sum(total * 1.0)"));
    scratch.run("replay log --against same.sql", "").success();
    scratch.write("other.sql", OWED.replace("from orders group", "from orders where total < 50 group"));
    let outcome = scratch.run("replay log --against other.sql", "");
    outcome.fails(1, "1 of 2");
    assert_eq!(
        outcome.out,
        "{\"tx\":2,\"query\":\"owed\",\"row\":{\"customer\":\"Cy\",\"due\":100.00},\"recorded\":1,\"against\":0}\n"
    );

    // A pipeline on the command line has no file to tell its language.
    let printed = run(&scratch, &["run", "-c", OWED, "--record", "inline"], "-orders(1)").success();
    assert_eq!(scratch.run("replay inline", "").success(), printed);
}

#[test]
fn init_starts_a_newcomer_with_sql() {
    let scratch = Scratch::new("");
    let told = scratch.run("init --sql demo", "").success();
    let out =
        scratch.run(told.lines().last().unwrap().trim().strip_prefix("reachout ").unwrap(), "").success();
    assert_eq!(brief(out.lines().filter(|line| line.contains("reply"))), "Ada,20.00,2*1 Ada,20.00,2*1");
}
