//! Quotes, indexes and money, as other programs write them.

use super::tables::facts;

const PRICES: &str = "weight p(item: text): decimal";

#[test]
fn a_stray_quote_merges_no_rows() {
    for (rows, expected) in [
        ("\"sale\t1\nbolt\t2\npipe 3\"\t3\n", "p(\"sale) = 1; p(bolt) = 2; p(pipe 3\") = 3"),
        ("\"sale\t1\n\"bolt\"\t2\n", "p(\"sale) = 1; p(bolt) = 2"),
        ("bolt\t2\n\"sale\t1", "p(\"sale) = 1; p(bolt) = 2"),
        ("\"two\nlines\"\t1\n\"a\tb\"\t2\n", "p(a\tb) = 2; p(two\nlines) = 1"),
    ] {
        assert_eq!(facts(PRICES, format!("item\tp\n{rows}")), expected);
    }
    assert_eq!(facts("relation r(one: text, two: text)", "one\ttwo\n\"a\tb\"\n"), "r(\"a, b\")");
}

#[test]
fn a_quote_may_follow_a_backslash() {
    let filler: String = (0..300).map(|_| "x,0\n").collect();
    for (rows, expected) in [
        (r#""3\" wide",1|"a\\b",2"#, r#"p(3" wide) = 1; p(a\b) = 2"#),
        (r#""say \"a\", b",1|"3\"",2"#, r#"p(3") = 2; p(say "a", b) = 1"#),
        (r#""C:\",1|"a\\b",2|"3\""",3"#, r#"p(3\") = 3; p(C:\) = 1; p(a\\b) = 2"#),
    ] {
        let rows = rows.replace('|', "\n");
        assert_eq!(facts(PRICES, format!("item,p\n{rows}")), expected);
        assert_eq!(facts(PRICES, format!("item,p\n{filler}{rows}")), format!("{expected}; p(x) = 0"));
    }
}

#[test]
fn an_unnamed_index_is_passed_over_where_it_is_spare() {
    let pairs = "relation r(a: int, b: int)";
    for (pipeline, text, expected) in [
        (pairs, ",source,target\n0,7,8\n4,8,9", "r(7, 8); r(8, 9)"),
        (pairs, ",0,1\n0,7,8", "r(7, 8)"),
        (pairs, "Unnamed: 0,x,y\n0,7,8", "r(7, 8)"),
        (PRICES, "\"\",\"item\",\"cost\"\n\"1\",\"bolt\",5", "p(bolt) = 5"),
        (PRICES, ",cost\n7,5", "p(7) = 5"),
        (PRICES, ",cost,stock\nbolt,5,9", "p(bolt) = 5"),
        ("relation r(a: int, b: int) from t(1, 2)", ",x,y\n0,7,8", "r(0, 7)"),
    ] {
        assert_eq!(facts(pipeline, text), expected, "{text}");
    }
}

#[test]
fn money_is_read_as_a_spreadsheet_shows_it() {
    for (cell, expected) in [
        ("$1,234.50", "1234.5"),
        ("$1,234", "1234"),
        ("($34.25)", "-34.25"),
        (" $ (34.25) ", "-34.25"),
        ("(3.25)", "-3.25"),
        ("3.25-", "-3.25"),
        ("-£7", "-7"),
        ("$-.50", "-0.5"),
        (" $ -   ", "0"),
        ("1.234,50\u{a0}€", "1234.5"),
        ("3,25- €", "-3.25"),
        ("R$ 1.234,50", "1234.5"),
        ("CHF 1'200.00", "1200"),
        ("12 kr.", "12"),
    ] {
        assert_eq!(facts(PRICES, format!("item,p\na,\"{cell}\"")), format!("p(a) = {expected}"), "{cell}");
    }
    for cell in ["(-3)", "-3-", "$", "$5€", "5 KGS", "(5", "5%"] {
        assert!(facts(PRICES, format!("item,p\na,{cell}")).contains(":2: column"), "{cell}");
    }
    assert!(
        facts(PRICES, "item,p\na,$1\nb,2\nc,€3").contains(":4: column \"p\": \"€3\" is in another currency")
    );
}

#[test]
fn bytes_are_the_same_from_either_format_of_copy() {
    assert_eq!(facts("weight b(k: int): bytea", "k\tb\n1\t\\\\xc0\n2\t\\xc0"), r"b(1) = \xc0; b(2) = \xc0");
}
