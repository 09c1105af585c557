use super::{gzipped, listed, utf16};
use crate::source::{self, Form, Load, Mark, Separator, Sources};
use crate::{Engine, Pipeline, Result};

const NAMED: &str = "weight road(a: text, b: text): decimal from roads(start, end, miles)";
const IMPLIED: &str = "weight road(a: text, b: text): decimal";
const CLEAN: &str = "start,end,miles\nEly,St Ives,17.5\nMálaga,007,1200\n";
const ROADS: &str = "road(Ely, St Ives) = 17.5; road(Málaga, 007) = 1200";

pub(super) fn load(pipeline: &Pipeline, bytes: impl AsRef<[u8]>, form: Form) -> Result<(Engine, Sources)> {
    let folder = tempfile::tempdir().unwrap();
    let load = Load { fields: None, place: 0, source: 0, path: folder.path().join("table"), form };
    std::fs::write(&load.path, bytes).unwrap();
    source::load(pipeline, &[load], || false, &|_| {})
}

/// The facts, or the error.
fn told(pipeline: &str, bytes: impl AsRef<[u8]>, form: Form) -> String {
    let loaded = load(&Pipeline::compile(pipeline).unwrap(), bytes, form);
    loaded.map_or_else(|error| error.to_string(), |(mut engine, _)| listed(&mut engine))
}

pub(super) fn facts(pipeline: &str, bytes: impl AsRef<[u8]>) -> String {
    told(pipeline, bytes, Form::default())
}

#[test]
fn every_form_gives_the_clean_files_facts() {
    let texts = [
        CLEAN.into(),
        format!("\u{feff}{CLEAN}"),
        CLEAN.replace(',', ";"),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', "|"),
        CLEAN.replace(',', " , "),
        CLEAN.replace("St Ives", "\"St Ives\"").replace(',', "   "),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace('\n', ",\n"),
        CLEAN.replace('\n', "\n\n,,\n  \n"),
        CLEAN.replace('\n', "\n# a remark, with \"one quote\n% another\n"),
        CLEAN.trim_end().into(),
        format!("# made today\n% by us\n{CLEAN}"),
        format!("# {CLEAN}"),
        format!("Roads of the fens\n\n{CLEAN}"),
        format!("Roads, 2024\n{CLEAN}"),
        format!("Roads,,\n,,\n{CLEAN}"),
        format!("sep=;\n{}", CLEAN.replace(',', ";")),
        CLEAN.replace("start,end", " START ,End"),
        CLEAN.replace("17.5", "+1.75e1").replace("1200", "\"1,200.00\""),
        CLEAN.replace(',', ";").replace("17.5", "17,5").replace("1200", "1.200"),
        CLEAN.replace("17.5", "\"17,50\"").replace("1200", "1\u{a0}200"),
        format!("{CLEAN}a,b,\n\\N,b,1\nc,d,NULL\ne,f,NA\ng,h,N/A\n"),
        format!("{CLEAN}Ely,St Ives,3\nEly,St Ives,17.5\n"),
        "\"start\",\"end\",\"miles\",note\n\"Ely\",\"St Ives\",\"17.5\",\"a \"\"b\"\",\nc\"\nMálaga,007,1200\n".into(),
        r#"{"start":"Ely","end":"St Ives","miles":17.5,"more":[1]}
           {"start":"a","end":"b","miles":null}

           {"Miles":"1200","start":"M\u00e1laga","end":"007"}"#
            .into(),
    ];
    let marked = format!("\u{feff}{CLEAN}");
    let encoded = [
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
        encoding_rs::WINDOWS_1252.encode(CLEAN).0.into(),
        gzipped(CLEAN.as_bytes()),
    ];
    for bytes in texts.map(String::into_bytes).into_iter().chain(encoded) {
        for pipeline in [NAMED, IMPLIED, "weight road(a: text, b: text): decimal from roads(1, 2, 3)"] {
            assert_eq!(facts(pipeline, &bytes), ROADS, "{pipeline}\n{}", String::from_utf8_lossy(&bytes));
        }
    }
}

#[test]
fn columns_and_headers_are_found() {
    let (edge, pair, single) =
        ("weight e(a: int, b: int): int", "relation r(a: text, b: text)", "relation r(t: text)");
    for (pipeline, text, expected) in [
        (edge, "1,2,3\n4,5,12.0", "e(1, 2) = 3; e(4, 5) = 12"),
        (edge, "# FromNode ToNode\n1 2\t3\n 4  5 6 \n", "e(1, 2) = 3; e(4, 5) = 6"),
        (edge, "x,value,b,a\n1,2,3,4", "e(4, 3) = 2"),
        (edge, "value,E,b,a\n1,2,3,4", "e(4, 3) = 2"),
        (edge, "b,w,a\n1,2,3", "e(3, 1) = 2"),
        (edge, ":START_ID(P)|:END_ID(P)|w\n1|2|3", "e(1, 2) = 3"),
        (edge, "[1,2,3]\n[4,5,6]", "e(1, 2) = 3; e(4, 5) = 6"),
        (edge, "a,b,w\n1,2,\"1,000\"\n", "e(1, 2) = 1000"),
        (edge, "a;b;w\n1;2;1.000\n1;3;2.500", "e(1, 2) = 1000; e(1, 3) = 2500"),
        (edge, "a,b,w\n", ""),
        (edge, "", ""),
        (IMPLIED, "a,b,5\nb,c,6", "road(a, b) = 5; road(b, c) = 6"),
        (pair, "src,dst\nNA,NULL\n", "r(NA, NULL)"),
        (pair, "x,y\ny,z\na,b\n", "r(a, b); r(x, y); r(y, z)"),
        (pair, "one;two\nSmith, J;Ely\ntwo;Ely", "r(Smith, J, Ely); r(one, two); r(two, Ely)"),
        (pair, "a,b\nx,y \n", "r(x, y )"),
        (pair, "a\tb\n\"Big\" Ben\t5'3\"\n", "r(\"Big\" Ben, 5'3\")"),
        (single, "t\nSt Ives\nNew York\n", "r(New York); r(St Ives)"),
        (single, "Closed towns\nt\nEly\n", "r(Ely)"),
        ("weight rate: decimal", "rate\n0,5\n", "rate() = 0.5"),
        ("weight rate: decimal", "0.5", "rate() = 0.5"),
        ("weight w(k: int): decimal", "k;w\n1;1,250\n2;0,5", "w(1) = 1.25; w(2) = 0.5"),
        ("weight w(k: int): decimal", "k,w\n1,1.250\n", "w(1) = 1.25"),
        (
            "source s key(id) weight w(k: text): int from s(k, v)",
            "id,k,v\n1,a,1\n2,b,2\n1,c,3",
            "w(b) = 2; w(c) = 3",
        ),
    ] {
        assert_eq!(facts(pipeline, text), expected, "{text}");
    }
}

#[test]
fn a_doubt_names_the_line_and_the_option_that_settles_it() {
    let form = |change: fn(&mut Form)| {
        let mut form = Form::default();
        change(&mut form);
        form
    };
    let (weight, pair) = ("weight w(k: text): decimal", "relation r(a: text, b: text)");
    let cyrillic = encoding_rs::WINDOWS_1251.encode("k,w\nМосква,1").0;
    for (pipeline, bytes, line, option, form, expected) in [
        (
            weight,
            &b"k;w\na;1.234"[..],
            2,
            "--decimal",
            form(|f| f.decimal = Some(Mark::Comma)),
            "w(a) = 1234",
        ),
        (weight, b"k,w\na,\"1,234\"", 2, "--decimal", form(|f| f.decimal = Some(Mark::Point)), "w(a) = 1234"),
        (pair, b"Ely,March\nSoham,Diss", 1, "--header", form(|f| f.header = Some(true)), "r(Soham, Diss)"),
        (pair, b"Ely,March", 1, "--header", form(|f| f.header = Some(false)), "r(Ely, March)"),
        (weight, b"k,w\n#rust,5", 2, "--comments", form(|f| f.comments = Some(false)), "w(#rust) = 5"),
        (
            weight,
            b"a|1|b;2;c",
            1,
            "--separator",
            form(|f| f.separator = Separator::named(";")),
            "w(a|1|b) = 2",
        ),
        (
            weight,
            &cyrillic,
            2,
            "--encoding",
            form(|f| f.encoding = Some(encoding_rs::WINDOWS_1251)),
            "w(Москва) = 1",
        ),
    ] {
        let error = facts(pipeline, bytes);
        assert!(error.contains(&format!("table:{line}: ")) && error.contains(option), "{option}: {error}");
        assert_eq!(told(pipeline, bytes, form), expected);
    }
    assert_eq!(told(weight, "x,1\ny,2\nz,3", form(|f| f.skip_lines = Some(2))), "w(z) = 3");
}

#[test]
fn a_bad_table_is_refused_with_its_line_and_cause() {
    for (text, cause) in [
        (
            "start,stop,miles\na,b,1",
            r#":1: no column is named "end" for road.b; found "start", "stop", "miles""#,
        ),
        ("start,end,end,miles\na,b,c,1", ":1: two columns are named"),
        ("start,end,miles\na,b,far", r#":2: column "miles": expected a decimal"#),
        ("start,end,miles\r\n\"a\r\nb\",b,1\r\na,b,1x", ":4: column"),
        ("start,end,miles\na,b,1\na,b,c,1", ":3: expected 3 cells, found 4"),
        ("start,end,miles\na,b,1\na,b", ":3: expected 3 cells, found 2"),
        ("start,end,miles\na,b,1\n\"a,b,1\nc,d,2", ":3: a quote that opens in this row is never closed"),
        ("start,end,miles\n\"a,b,1\n\"c\",d,2", ":2: text follows a closing quote"),
        ("start;end;miles\na;b;1,5\nc;d;2.5", ":3: column \"miles\": \"2.5\" has a decimal point"),
        ("{\"start\":\"a\",\"end\":\"b\"}", r#":1: no column is named "miles""#),
        ("{\"start\":\"a\",\"end\":\"b\",\"miles\":1}\n{\"start\"", ":2: bad JSON"),
        ("\x7fELF\x02\x01\0\0", ":1: a zero byte"),
    ] {
        let error = facts(NAMED, text);
        assert!(error.contains(cause), "{text}: {error}");
    }
    assert!(
        facts(NAMED, [CLEAN.as_bytes(), b"M\xe1laga,a,1"].concat()).contains(":4: this line is not UTF-8")
    );
    assert!(facts(NAMED, &gzipped(CLEAN.as_bytes())[..30]).starts_with("reading "));
    assert!(facts("weight e(a: int, b: int): int", "1,x,3\n4,5,6").contains(":1: column 2"));
    assert!(facts("relation r(a: int, b: int)", "a,b\n#DIV/0!,1").contains(":2: column"));
    assert!(facts("relation r(a: int)", "1;x\n2;y\n2.5;z").contains(":3: column 1"));
}

#[test]
fn rows_and_line_numbers_survive_the_ends_of_blocks() {
    let rows: String = (0..30_000).map(|row| format!("{row},\"two\r\nlines\"\r\n")).collect();
    let (pipeline, text) = ("function f(k: int): text", format!("k,f\r\n{rows}"));
    assert_eq!(facts(pipeline, &text).matches("= two\r\nlines").count(), 30_000);
    assert!(facts(pipeline, text + "x,y").contains(":60002: "));
}
