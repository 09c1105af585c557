//! `.flow` queries over the tables and views of a SQL file.

use super::harness::*;

const SHOP: &str = "
    create table orders (id int primary key, customer text, placed date, total decimal(12, 2), paid boolean);
    create table visits (customer text, page text, seconds double precision);
    copy orders from 'orders.csv';
    insert into visits values ('Ada', 'home', 1.5), ('Ada', 'home', 1.5), ('Bo', null, 'NaN');
    create view owed as select customer, sum(total) as due from orders where not paid group by 1;
    create view known as select customer from orders union select customer from visits;
    create view top as select id from orders order by total desc nulls last limit 1";

fn shop(queries: &str) -> Scratch {
    let scratch = Scratch::new(&format!("import \"db/shop.sql\"\n{queries}"));
    std::fs::create_dir(scratch.path("db")).unwrap();
    scratch.write("db/shop.sql", SHOP);
    let rows =
        "1,Ada,2026-03-01,12.50,false\n2,Ada,2026-03-02,7.50,true\n3,Cy,2026-03-02,,false\n4,,,1.00,false";
    scratch.write("db/orders.csv", format!("id,customer,placed,total,paid\n{rows}"));
    scratch
}

/// The rows of `q` after some events, which the changes must add up to.
#[track_caller]
fn rows(query: &str, events: &str) -> String {
    let scratch = shop(query);
    let [last, changes] = ["final", "changes"]
        .map(|what| fold(scratch.run(&format!("run p.flow --print {what}"), events).success().lines()));
    assert_eq!(last, changes);
    let rows = last.iter().filter_map(|(row, value)| Some(format!("{}={value}", row.strip_prefix('q')?)));
    rows.collect::<Vec<_>>().join(" ").replace('"', "'")
}

#[test]
fn a_table_is_a_relation_over_all_its_columns() {
    assert_eq!(rows("query q = count i, c, d, t, p where orders(i, c, d, t, p)", ""), "[]=2");
    assert_eq!(rows("query q = count i where orders(i, _, _, _, _)", "-orders(1)"), "[]=3");
    assert_eq!(rows("query q(c) = sum i, t where orders(i, c, _, t, _): t", ""), "['Ada']=20");
    assert_eq!(rows("query q(i) = orders(i, _, \"2026-03-02\", _, false)", ""), "[3]=true");
    assert_eq!(
        rows("query q(i) = orders(i, _, _, 7.5, _)", "update orders set total = 7.5 where id = 4"),
        "[2]=true [4]=true"
    );
    assert_eq!(rows("query q(c) = count p where visits(c, p, _)", "-visits(Ada, home, 1.5)"), "['Ada']=1");
    assert_eq!(rows("query q(c) = visits(c, _, _) and not orders(_, c, _, _, _)", ""), "['Bo']=true");
}

#[test]
fn a_column_is_a_weight_or_a_function_of_the_key() {
    let spent = "query q(c) = sum i where orders.customer(i) = c: orders.total(i)";
    assert_eq!(rows(spent, "+orders(3, Cy, null, 2.25, true)"), "['Ada']=20 ['Cy']=2.25");
    let vip = "relation vip(c: text) query q = max i where vip(orders.customer(i)): orders.id(i) / 4";
    assert_eq!(rows(vip, "+vip(Ada)"), "[]=0.5");
    assert_eq!(rows("query q(i) = orders.placed(i)", "-orders(2); -orders(3)"), "[1]='2026-03-01'");
}

#[test]
fn columns_keep_their_types() {
    assert_eq!(rows("query q = count i where orders.paid(i)", ""), "[]=1");
    assert_eq!(rows("query q = count i, p where orders(i, _, _, _, p) and p", ""), "[]=1");
    assert_eq!(rows("query q(i) = orders.placed(i) < \"2026-03-02\"", ""), "[1]=true");
    assert_eq!(rows("query q = max i: orders.placed(i)", ""), "[]='2026-03-02'");
    shop("query q = sum i: orders.placed(i)").run("check p.flow", "").fails(2, "have no `sum`");
}

#[test]
fn a_view_is_a_relation_too() {
    let events = "+orders(9, Di, null, 99, false)";
    assert_eq!(rows("query q(c) = max d where owed(c, d): d", events), "['Ada']=12.5 ['Di']=99");
    assert_eq!(rows("query q(c) = known(c) and not owed(c, _)", events), "['Bo']=true");
    assert_eq!(rows("query q(i) = top(i)", events), "[9]=true");
    let scratch = shop("query q(c) = known(c)");
    assert!(!scratch.run("run p.flow", "").success().contains("owed"));
    scratch.run("run p.flow", "? owed").fails(1, "--query owed");
    assert!(
        scratch.run("run p.flow --query owed", "? owed(Ada)").success().contains(r#""reply":"owed","row""#)
    );
}

#[test]
fn a_key_may_have_any_columns_type() {
    assert_eq!(rows("query q(c, d) = owed(c, d)", ""), "['Ada',12.5]=true");
    assert_eq!(rows("query q(d) = count i where orders(i, _, d, _, _)", "-orders(1)"), "['2026-03-02']=2");
    assert_eq!(rows("query q(s) = visits(_, _, s)", ""), "['NaN']=true [1.5]=true");
    let both = "query n(p) = count i where orders(i, _, _, _, p) query q(p) = 2 * n(p)";
    assert_eq!(rows(both, ""), "[false]=6 [true]=2");
    let reply = shop("query q(t) = count i where orders.total(i) = t")
        .run("run p.flow --print replies", "? q(12.50)");
    assert!(reply.success().contains(r#""key":[12.5],"value":1"#));
}

#[test]
fn what_is_stored_opens_without_the_imported_file() {
    let scratch = shop("relation vip(c: text) query q(c) = max d where vip(c) and owed(c, d): d");
    let printed =
        scratch.run("run p.flow --record log", "+vip(Ada)\n+orders(9, Ada, null, 1, false)").success();
    let server = scratch.serve("--data-dir data");
    server.connect().apply(["+vip(Ada)", "+orders(9, Ada, null, 1, false)"]);
    drop(server);
    assert_eq!(scratch.serve("--data-dir data").connect().value("q(Ada)"), 13.5);

    scratch.write("db/shop.sql", SHOP.replace("where not paid", ""));
    scratch.run("replay log --against p.flow", "").fails(1, "results differ");
    let server = scratch.serve("--data-dir data");
    assert_eq!(server.connect().value("q(Ada)"), 21);
    assert!(server.connect().ask("subscribe q from 1").contains("redefined"));
    drop(server);

    std::fs::remove_dir_all(scratch.path("db")).unwrap();
    assert_eq!(scratch.run("replay log", "").success(), printed);
    assert_eq!(scratch.run("replay data --until 2", "").success(), printed);
}

#[test]
fn a_bad_import_names_its_place() {
    for (queries, cause) in [
        ("query q(i) = orders.totl(i)", "did you mean `orders.total`"),
        ("query q(i) = visits.page(i)", "primary key"),
        ("query q(i) = orders(i)", "takes 5 keys"),
        ("query q(i) = orders(i, _, \"March\", _, _)", "is no date"),
        ("query q(i) = orders(i, i, _, _, _)", "two key types"),
        ("relation owed(c: text)", "of the imported file"),
        ("relation r(c: text) from orders(customer)", "of the imported file"),
        ("query a.b = 1", "can't name"),
        ("import \"other.sql\"", "only one file"),
    ] {
        shop(queries).run("check p.flow", "").fails(2, cause);
    }
    shop("query q(c) = known(c)").run("run p.flow", "? why q(Ada)").fails(1, "reads SQL tables");
    let scratch = Scratch::new("import \"none.sql\"");
    scratch.run("check p.flow", "").fails(2, "p.flow:1:8");
    scratch.write("none.sql", "\nselect nothing");
    scratch.run("check p.flow", "").fails(2, "none.sql:2:8");
    Scratch::new("relation import(x: int) query q(x) = import(x)").run("check p.flow", "").success();
}
