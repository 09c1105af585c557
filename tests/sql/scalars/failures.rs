//! What fails while a pipeline runs, and what is refused before it does.

use super::{errors, rows, run};

const TABLE: &str = "create table t (id integer primary key, n integer, s text);\n";

fn refusal(expression: &str) -> String {
    let output = run("test.sql", &format!("{TABLE}select {expression} from t"), &[], "");
    assert_eq!(output.status.code(), Some(2), "{}", errors(&output));
    errors(&output)
}

#[test]
fn a_failure_is_null_while_it_lasts_and_each_place_warns_once() {
    let pipeline = format!(
        "{TABLE}select id, 12 / n as a,\n  s::integer as b,\n  (select id from t) as c, case when n <> 0 then 6 / n end as d from t"
    );
    let events = "+t(1, 0, \"x\")\n+t(2, 0, \"y\")\n? result\n-t(2)\n+t(1, 3, \"7\")\n? result\n";
    let output = run("test.sql", &pipeline, &["--print", "replies"], events);
    let nulls = |id| format!(r#"{{"a":null,"b":null,"c":null,"d":null,"id":{id}}}"#);
    let mut expected = [nulls(1), nulls(2), r#"{"a":4,"b":7,"c":1,"d":2,"id":1}"#.into()];
    expected.sort();
    assert_eq!(rows(&output), expected);
    let errors = errors(&output);
    for place in
        ["test.sql:2:12: division by zero", "test.sql:3:3: ", "test.sql:4:4: the subquery has several rows"]
    {
        assert_eq!(errors.matches(place).count(), 1, "{place} in {errors}");
    }
    assert_eq!(errors.matches("test.sql:").count(), 3, "{errors}");
}

#[test]
fn what_is_wrong_or_not_built_is_refused_at_its_place() {
    let cases = [
        ("random()", "2:8: `random` differs from call to call"),
        ("current_time", "2:8: a time with a zone isn't built"),
        ("date 'today'", "depends on the clock"),
        ("string_agg(s, s) over ()", "`string_agg` over a window isn't built"),
        ("array[n]", "arrays"),
        ("array_agg(n)", "needs arrays"),
        ("(n, s)", "a row as a value"),
        ("lenght(s)", "did you mean `length`?"),
        ("lower(n)", "`lower` can't take (integer)"),
        ("lower(distinct s)", "is no aggregate"),
        ("abs(n) filter (where n > 0)", "is no aggregate"),
        ("sum(n) within group (order by n)", "can't take this clause"),
        ("sum(s)", "`sum` can't take text"),
        ("percentile_cont(n) within group (order by n)", "a constant from 0 to 1"),
        ("n = s", "integer can't be compared with text"),
        ("n = 'x'", "\"x\" is no integer"),
        ("case when n then 1 end", "2:18: `when` takes a boolean"),
        ("coalesce(n, s)", "two types, integer and text"),
        ("n::date", "integer can't be cast to date"),
        ("n::integr", "did you mean `integer`?"),
        ("s ~ '(a)\\1'", "back references"),
        ("s ~ 'a)|(b'", "invalid"),
        ("s collate \"de_DE\"", "this collation isn't built"),
        ("extract(hour from s::date)", "no such unit"),
        ("to_char(n, '9RN')", "only `FM`"),
        ("(n, s) in (select n from t)", "2 values can't be compared with 1"),
        ("(select n, s from t)", "has one column"),
    ];
    for (expression, expected) in cases {
        let message = refusal(expression);
        assert!(message.contains("test.sql:2:") && message.contains(expected), "{expression}: {message}");
    }
}

#[test]
fn depth_and_repetition_have_limits() {
    assert!(refusal(&["n"; 2000].join(" + ")).contains("at most 200 levels deep"));
    let doubling = (0..60).fold("n".to_owned(), |inner, _| format!("nullif({inner}, 1)"));
    assert!(refusal(&doubling).contains("over 200000 parts"));
    let deep = format!("{TABLE}select {} as total from t", ["n"; 190].join(" + "));
    assert_eq!(rows(&run("test.sql", &deep, &[], "+t(1, 2, null)")), [r#"{"total":380}"#]);
}

#[test]
fn long_lists_and_chains_are_taken() {
    let evens = |count: usize| (0..count).map(|half| (2 * half).to_string());
    let tests = [
        format!("n in ({})", Vec::from_iter(evens(50_000)).join(", ")),
        format!("n = {}", Vec::from_iter(evens(2000)).join(" or n = ")),
        format!("not (n <> {})", Vec::from_iter(evens(2000)).join(" and n <> ")),
        format!("n + 0 = {}", Vec::from_iter(evens(1500)).join(" or n + 0 = ")),
        format!("(n, 1) in (({}, id))", Vec::from_iter(evens(1500)).join(", id), (")),
    ];
    for test in tests {
        let output = run(
            "test.sql",
            &format!("{TABLE}select id from t where {test}"),
            &[],
            "+t(1, 2998, null); +t(2, 77, null)",
        );
        assert_eq!(rows(&output), [r#"{"id":1}"#]);
    }
}
