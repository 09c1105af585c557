use super::*;
use crate::types::Type;

const FACTS: &str = "type town = text type id = int
    relation e(a: int, b: int) relation p(n: int) relation closed(t: town) function mayor(t: town): id
    weight w(n: int): int weight d(n: int): decimal weight r(n: int): rational weight f(n: int): float
    weight m(n: int): mod(6) weight b(n: int): bits weight t(n: int): provenance weight age(i: id): int\n";

fn checked(queries: &str) -> Result<Program> {
    check("test.flow", &format!("{FACTS}{queries}"), &[])
}

#[track_caller]
fn accepted(queries: &str) -> Program {
    checked(queries).unwrap_or_else(|error| panic!("{error}"))
}

#[track_caller]
fn refused(queries: &str, expected: &str) {
    let message = checked(queries).map(drop).expect_err(queries).to_string();
    assert!(message.contains(expected), "{expected:?} is not in\n{message}");
    assert!(message.contains("help: ") && message.len() < 1000, "{message}");
}

#[test]
fn an_error_shows_the_place_and_the_fix() {
    let text = "relation road(a: text, b: text)\r\n\tquery q(x) = \"東京\" = x and raod(x, _)\r\n";
    let expected = "towns.flow:2:28: nothing is named `raod`
  |
2 |  query q(x) = \"東京\" = x and raod(x, _)
  |                              ^^^^
  |
  = help: did you mean `road`?";
    assert_eq!(check("towns.flow", text, &[]).unwrap_err().to_string(), expected);
}

#[test]
fn control_characters_are_shown_as_escapes() {
    let message = check("a\x07", "query q = \x1b[2J # \u{202e}\u{9b}", &[]).unwrap_err().to_string();
    assert!(message.contains(r"query q = \u{1b}[2J # \u{202e}\u{9b}"), "{message}");
    assert!(message.chars().all(|c| c == '\n' || !c.is_control()), "{message:?}");
}

#[test]
fn values_widen() {
    for (body, expected) in [
        ("w(1) * 0.5", Type::Decimal),
        ("d(1) + r(1)", Type::Rational),
        ("r(1) - f(1)", Type::Float),
        ("w(1) / 2", Type::Float),
        ("r(1) / 2", Type::Rational),
        ("avg x: d(x)", Type::Float),
        ("avg x: r(x)", Type::Rational),
        ("-m(1) + 5", Type::Mod(6)),
        ("b(1) ?? 0", Type::Bits),
        ("if p(1) then 0 else t(1)", Type::Provenance),
        ("max x where closed(x): least(x, \"M\")", Type::Text),
        ("if p(1) then p(2) else w(3)", Type::Bool),
        ("w(_)", Type::Bool),
    ] {
        assert_eq!(accepted(&format!("query q = {body}")).queries[0].body.ty, expected, "{body}");
    }
}

#[test]
fn operators_group_by_precedence() {
    fn grouped(expr: &Expr, text: &str) -> String {
        let parts: Vec<_> = expr.operands().into_iter().map(|part| grouped(part, text)).collect();
        if parts.is_empty() { text[expr.span.clone()].into() } else { format!("[{}]", parts.join(" ")) }
    }
    for (body, expected) in [
        ("1 - 2 - 3 * 4 % 5", "[[1 2] [[3 4] 5]]"),
        ("p(1) or not w(1) ?? 2 + 3 < 4 and p(2)", "[p(1) [[[[w(1) [2 3]] 4]] p(2)]]"),
        ("-w(1) * -2", "[[- w(1)] -2]"),
        ("2 * sum x where p(x): x + 1", "[2 [p(x) [x 1]]]"),
        ("if p(1) then if p(2) then 3 else 4", "[p(1) [p(2) 3 4]]"),
    ] {
        let program = accepted(&format!("query q = {body}"));
        assert_eq!(grouped(&program.queries[0].body, &program.text), expected);
    }
}

#[test]
fn keys_take_their_types_from_columns_then_from_equations() {
    let program = accepted(
        "query q(a, c, k, n, s) = later(a) and (c = 1 or c = mayor(a)) and k = c and n = k + 1 and s = \"x\"
         let later(x) = closed(x)",
    );
    let types = program.queries[0].variables.iter().map(|key| &program.key_types[key.key_type].name);
    assert_eq!(types.collect::<Vec<_>>(), ["town", "id", "id", "int", "text"]);
    accepted("query q = count x, y where p(x) and age(y) and x = y");
}

#[test]
fn variables_are_bound_where_failing_fails_the_whole() {
    for body in [
        "p(x) or e(x, _)",
        "abs(w(x)) > 1",
        "exists y, z where x = z + 1 and z = y * 2 and p(y)",
        "exists y where (p(y) and x = y + 1) or (p(x) and y = x + 1)",
        "min y: w(y) + w(x)",
        "if p(x) then 1",
        "count y where e(x, y)",
        "x = count y where p(y)",
    ] {
        accepted(&format!("query q(x) = {body}"));
    }
    for (body, why) in [
        ("1", ""),
        ("x > 1", ""),
        ("not p(x)", ": a look-up under `not`"),
        ("forall y where e(x, y): p(y)", ": a look-up under `not` or `forall`"),
        ("w(x) ?? 0", ": a look-up under `??`"),
        ("p(x) or p(1)", ": `or`"),
        ("if p(x) then 1 else 2", ": an `if` with an `else`"),
        ("if p(x) then e(x, x) else e(x, 1)", ": an `if` with an `else`"),
        ("1 + count y where e(x, y)", ": an inner `sum`"),
        ("x = d(1)", ": `=`"),
        ("x = x + 1", ": `=`"),
        ("exists y where x = y", ""),
    ] {
        refused(&format!("query q(x) = {body}"), &format!("`x` is unbound{why}"));
    }
    refused("query q = forall y where p(1): p(y)", "`y` is unbound");
}

#[test]
fn mistakes_are_named() {
    for (text, expected) in [
        ("qeury q = 1", "did you mean `query`?"),
        ("query q = p(1) AND p(2)", "did you mean `and`?"),
        ("query q = 1 < 2 < 3", "don't chain"),
        ("query q = (1", "expected `)`, found the end"),
        ("query q = 1 == 1", "write `=`"),
        ("query q = 1e5", "plain digits"),
        ("query q = \"a", "never closed"),
        ("query q = \"\\q\"", "bad escape"),
        ("query q = count(x)", "count x, y where"),
        ("query count = 1", "reserved"),
        ("query w = 1", "declared twice"),
        ("query q(x, x) = p(x)", "already a variable `x`"),
        ("query q(x) = p(x) and exists x where p(x)", "already a variable `x`"),
        ("query q = (sum x: w(x)) + x", "has ended"),
        ("query q = e(1)", "write `e(a, b)`"),
        ("query q(x) = p(x) and closed(x)", "`int` in `p`, and `town` here"),
        ("query q(x) = p(x) and age(x)", "by value"),
        ("query q(x) = p(mayor(x))", "has the type `int`, not `id`"),
        ("query q = closed(7)", "double quotes"),
        ("query q = p(9223372036854775808)", "too large for a key"),
        ("query q(x) = p(x) and p(x + 1)", "a key must be"),
        ("query q = w(_) + 1", "`_` can't be used"),
        ("query q = _", "`_` can't be used"),
        ("query q = sum x: p(x)", "a value is needed"),
        ("query q = not 1", "a condition is needed"),
        ("query q = not count x where p(x)", "always hold"),
        ("query q = b(1) + 1", "don't mix"),
        ("query q = m(1) * 0.5", "don't mix"),
        ("query q = b(1) - b(2)", "no `-`"),
        ("query q = min x: m(x)", "no order"),
        ("query q = t(1) = t(2)", "no `=`"),
        ("query q = d(1) % 2", "no `%`"),
        ("query q = z let z = y let y = z", "z -> y -> z"),
        ("query q = q", "q -> q"),
        ("relation z(a: twon)", "did you mean `town`?"),
        ("weight z: text", "declare a `function`"),
        ("weight z: mod(1)", "from 2 to 2^63"),
        ("weight z(a: int): int from s(a)", "needs 2 columns, not 1"),
        ("relation z(a: int) from s(0)", "a number from 1"),
        ("source raods = \"r.csv\" relation z(a: int) from roads(a)", "did you mean `roads`?"),
    ] {
        refused(text, expected);
    }
}

#[test]
fn sources_are_declared_named_or_implied() {
    let text = r#"weight amount(type: int): mod(9223372036854775808) from orders(count, "unit price")
        source orders key(id, 2) = "orders.csv" relation from(key: text) relation open from "a-b""#;
    let program = check("", text, &[]).unwrap();
    let named = |name: &str| SourceColumn::Named(name.into());
    assert_eq!(
        program.sources.iter().map(|source| &source.name).collect::<Vec<_>>(),
        ["orders", "from", "a-b"]
    );
    assert_eq!(program.sources[0].key, [named("id"), SourceColumn::Numbered(2)]);
    assert_eq!(program.sources[0].file.as_deref(), Some("orders.csv"));
    assert_eq!(program.facts[0].from, Some(vec![named("count"), named("unit price")]));
    assert_eq!(program.facts.iter().map(|fact| fact.source).collect::<Vec<_>>(), [0, 1, 2]);
}

#[test]
fn limits_are_refusals() {
    let list = |count: usize, item: &dyn Fn(usize) -> String| (0..count).map(item).collect::<String>();
    accepted(&format!("query q = {}1{}", "(".repeat(199), ")".repeat(199)));
    accepted(&format!("query q = {}1", "if p(1) then ".repeat(198)));
    accepted(&format!("query q = 1{}", " + 1".repeat(199)));
    for opening in ["(", "-", "not ", "abs(", "w(", "if ", "1 + ", "1 ?? ", "sum x: "] {
        refused(&format!("query q = {}1", opening.repeat(100_000)), "200 levels");
    }
    refused(&format!("query q = least(1{})", ", 1".repeat(100_000)), "200 levels");
    refused(&format!("query q = p(1){}", " or p(1)".repeat(100_000)), "10000 operators");
    refused(
        &format!("query q = {}true{}", "if ".repeat(90), " then true else false".repeat(90)),
        "10000 operators",
    );
    refused(&format!("query q = p(_){}", " and p(_)".repeat(128)), "128 variables");
    refused(&format!("relation z(c: int{})", list(64, &|i| format!(", c{i}: int"))), "64 columns");
    refused(&format!("query q = {}", "9".repeat(1001)), "1000 digits");
    refused(&format!("query {} = 1", "q".repeat(129)), "128 characters");
    refused(&" ".repeat(1 << 20), "1 MiB");
    let chain = list(30_000, &|i| format!("let q{i} = q{}\n", i + 1));
    refused(&format!("{chain} let q30000 = 1"), "500 levels");
    refused(&format!("{chain} let q30000 = q0"), "q3 -> ... -> q29998");
}

#[test]
fn every_prefix_and_omission_is_checked_without_a_panic() {
    let text = "source s key(1) = \"é\" weight z(a: int): mod(7) from s(a, 2) # é
        query q(x) = if w(x) ?? -1.5 > 0 then sum y where e(x, y) and not e(y, _): least(z(y), 2) / age(mayor(\"é\"))";
    for (at, character) in text.char_indices() {
        for damaged in
            [text[..at].to_string(), format!("{}{}", &text[..at], &text[at + character.len_utf8()..])]
        {
            if let Err(error) = checked(&damaged) {
                assert!(error.to_string().starts_with("test.flow:"), "{error}");
            }
        }
    }
}
