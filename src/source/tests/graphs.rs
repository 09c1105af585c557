use super::tables::facts;

const WEIGHTS: &str = "weight e(a: int, b: int): decimal";

/// The edges in short: `1 2 5` for `e(1, 2) = 5`.
fn edges(text: &str) -> String {
    facts(WEIGHTS, text).replace("e(", "").replace(") =", "").replace(", ", " ")
}

#[test]
fn matrix_market_gives_both_triangles() {
    for (kind, body, expected) in [
        ("coordinate integer general", "% a remark\n\n3 3 2\n1 2 5\n2 3 7", "1 2 5; 2 3 7"),
        ("coordinate real symmetric", "2 2 2\n1 1 1.5D1\n2 1 -.5", "1 1 15; 1 2 -0.5; 2 1 -0.5"),
        ("coordinate real skew-symmetric", "2 2 1\n2 1 -3", "1 2 3; 2 1 -3"),
        ("Coordinate Pattern Symmetric", "2 2 1\r\n  2\t1\r\n", "1 2 1; 2 1 1"),
        ("coordinate real general", "2 2 0", ""),
        ("array real general", "2 2\n1\n2\n3\n4", "1 1 1; 1 2 3; 2 1 2; 2 2 4"),
        ("array real symmetric", "2 2\n1\n2\n3", "1 1 1; 1 2 2; 2 1 2; 2 2 3"),
        ("array real skew-symmetric", "3 3\n1\n2\n3", "1 2 -1; 1 3 -2; 2 1 1; 2 3 -3; 3 1 2; 3 2 3"),
    ] {
        assert_eq!(edges(&format!("%%MatrixMarket matrix {kind}\n{body}")), expected, "{kind}");
    }
}

#[test]
fn dimacs_gives_each_line_once() {
    assert_eq!(edges("c roads\np sp 3 2\nc\na 1 2 5\na 2 3 7\n"), "1 2 5; 2 3 7");
    assert_eq!(edges("p edge 3 2\nn 1 9\ne 2 1\ne 2 3\n"), "2 1 1; 2 3 1");
    assert_eq!(edges("p min 2 1\nn 1 4\na 1 2 0 8 3\n"), "1 2 3");
    assert_eq!(facts("relation r(dst: int, src: int)", "p max 2 1\nn 1 s\na 1 2 8"), "r(2, 1)");
}

#[test]
fn metis_is_told_from_a_list_of_edges() {
    assert_eq!(edges("% a path\n4 2\n2\n1 4\n\n2\n"), "1 2 1; 2 1 1; 2 4 1; 4 2 1");
    assert_eq!(edges("2 1 1\n2 7\n1 7\n"), "1 2 7; 2 1 7");
    assert_eq!(edges("2 1 111 2\n9 8 8 2 7\n9 8 8 1 7\n"), "1 2 7; 2 1 7");
    let pairs = "relation r(a: int, b: int)";
    assert_eq!(facts(pairs, "2 1\n1 2\n2 2\n"), "r(1, 2); r(2, 1); r(2, 2)");
    assert_eq!(facts(pairs, "5 0\n"), "r(5, 0)");

    // Longer than what is looked at first, and with two numbers on every line.
    let ring: String =
        (0..9000).map(|at| format!("{} {}\n", (at + 8999) % 9000 + 1, (at + 1) % 9000 + 1)).collect();
    assert_eq!(facts(pairs, format!("9000 9000\n{ring}")).matches("r(").count(), 18_000);
    let list: String = (1..9000).map(|at| format!("{at} {}\n", at + 1)).collect();
    assert_eq!(facts(pairs, format!("9000 1\n{list}")).matches("r(").count(), 9000);
}

#[test]
fn a_graph_that_breaks_its_promise_is_refused() {
    let banner = "%%MatrixMarket matrix coordinate";
    for (text, cause) in [
        (format!("{banner} real general\n3 3 2\n1 2 5\n"), ":3: the file states 2 entries, but ends after 1"),
        (format!("{banner} real general\n3 3 1\n0 2 5\n"), ":3: expected a number from 1 to 3"),
        (format!("{banner} pattern general\n3 3 1\n1 2 5\n"), ":3: \"1 2 5\" is not the kind"),
        (format!("{banner} complex general\n1 1 1\n1 1 2 3"), ":1: the matrix is complex"),
        ("p sp 3 2\na 1 2 5\n".into(), "cut short"),
        ("p cnf 2 1\n1 -2 0\n".into(), "formula"),
    ] {
        assert!(facts(WEIGHTS, &text).contains(cause), "{}", facts(WEIGHTS, &text));
    }
}
