//! Parquet, workbooks and archives. Each file of `fixtures/files` was written by the program that it is named for.
#![cfg(all(feature = "parquet", feature = "xlsx"))]

use crate::{Folder, Outcome};
use std::io::{Cursor, Write};

const PYARROW: &[u8] = include_bytes!("../../fixtures/files/pyarrow.parquet");
const DUCKDB: &[u8] = include_bytes!("../../fixtures/files/duckdb.parquet");
const WORKBOOK: &[u8] = include_bytes!("../../fixtures/files/openpyxl.xlsx");
const PRICES: &str = "weight price(item: text): decimal from t(item, price)  query q(i) = price(i)";
const TABLE: &[u8] = b"item,price\nrope,5\n";

fn select(bytes: &[u8], query: &str) -> Outcome {
    Folder::new("")
        .with("t", bytes)
        .with("p.sql", query)
        .sh("reachout run p.sql --print final --format csv", "")
}

fn load(bytes: &[u8], name: &str) -> Outcome {
    Folder::new(PRICES).with("t", bytes).run(&format!("--load 't={name}'"), "")
}

fn zipped(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in files {
        zip.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(bytes).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

fn zstd(bytes: &[u8]) -> Vec<u8> {
    zstd::encode_all(bytes, 1).unwrap()
}

fn bzip2(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn parquet_keeps_its_types_under_every_codec() {
    let all = select(PYARROW, "select * from 't' order by id").succeeds();
    let expected = r#"id,name,big,price,day,at,utc,half,raw,tags,who.city
1,007,18446744073709551615,-0.05,2026-03-01,2026-03-01T09:30:00.25,2026-03-01T09:30:00Z,1.5,\xc0ffee,"[""a"", null, ""b\""""]",Ely
2,,0,12.50,1969-12-31,,,-2,\x,[],
"#;
    assert_eq!(all.out, expected);
    assert!(all.errors.contains("\"extra\" is nested too deeply"), "{}", all.errors);
    let expected = r#"u,span,clock,never,ratio,paid,doc,total,small
00000000-0000-4000-8000-000000000001,1 mon 2 days 00:00:03,09:30:00.5,infinity,0.1,true,"{""a"": 1}",12345678901234567890.12,3.5
"#;
    assert_eq!(select(DUCKDB, "create table d as from 't'; select * from d").succeeds().out, expected);
    let copy =
        |columns| format!("create table d ({columns}); copy d from 't' (format parquet); select * from d");
    assert_eq!(select(PYARROW, &copy("price float8")).succeeds().out, "price\n-0.05\n12.5\n");
    select(PYARROW, &copy("extra text")).fails(1, "flatten it");
    select(PYARROW, &copy("price int")).fails(1, "t:1: column \"price\"");
}

#[test]
fn a_binary_table_goes_wherever_a_file_does() {
    let folder =
        Folder::new("weight w(k: int): decimal from t(id, price)  query q = sum k: w(k)").with("t", PYARROW);
    folder.run("--load t=-", PYARROW).succeeds().prints(&["0 q[]=12.45"]);
    folder.run("--load t=-", zstd(&zipped(&[("t", PYARROW)]))).succeeds().prints(&["0 q[]=12.45"]);
    folder.run("t --rows t", "").succeeds().prints(&["0 q[]=0", "1 q[]=-0.05", "2 q[]=12.45"]);
    folder.run("t", "").fails(1, "--load or --rows");
}

#[test]
fn a_sheet_is_read_under_its_title_with_its_dates() {
    let expected = r#"item,price,day,at,paid
007,0.3,2026-03-01,2026-03-01T09:30:00,true
"pipe 3"", ""wide""",1.234,1900-02-01,2026-03-02T00:00:00,false
"#;
    assert_eq!(select(WORKBOOK, "select * from 't'").succeeds().out, expected);
    for name in ["t#stock #2", "t#2"] {
        let outcome = load(WORKBOOK, name).succeeds().prints(&["0 q[rope]=5"]);
        assert!(outcome.errors.contains(":3: a formula has no stored result"), "{}", outcome.errors);
    }
    assert_eq!(select(WORKBOOK, "select sum(price) as n from 't#2'").succeeds().out, "n\n5\n");
    load(WORKBOOK, "t#Costs").fails(1, r#"no sheet "Costs", only "Sales", "Stock #2""#);
    Folder::new("relation r(a: text) from t(town)").run("--load t=-", WORKBOOK).fails(1, "<stdin>#Sales:3: ");
    load(TABLE, "t#Costs").fails(1, "no workbook");
}

#[test]
fn an_archive_gives_its_table() {
    let (header, row) = TABLE.split_at(11);
    let from_a_mac = zipped(&[("in/", b""), ("in/t.csv", TABLE), ("__MACOSX/in/._t.csv", b"\0")]);
    for archive in [[zstd(header), zstd(row)].concat(), [bzip2(header), bzip2(row)].concat(), from_a_mac] {
        load(&archive, "t").succeeds().prints(&["0 q[rope]=5"]);
    }
    let two = zipped(&[("notes.txt", b"x"), ("t.csv", TABLE)]);
    load(&two, "t").fails(1, r#"several files, "notes.txt", "t.csv""#);
    load(&two, "t#t.csv").succeeds().prints(&["0 q[rope]=5"]);
    load(b"\xd0\xcf\x11\xe0\xa1\xb1", "t").fails(1, "old Excel file");
    load(b"PAR1,BZh9,item,price\n,,rope,5", "t").succeeds().prints(&["0 q[rope]=5"]);
}

#[test]
fn an_archive_may_expand_only_so_far() {
    let zeros = zstd(&vec![0; 1 << 20]).repeat(300);
    load(&[zstd(b"PAR1\x15"), zeros].concat(), "t").fails(1, "which is the limit");
    load(&(0..5).fold(TABLE.to_vec(), |inner, _| zstd(&inner)), "t").fails(1, "inside each other");
}

#[test]
fn a_damaged_file_is_an_error_that_names_it() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut refused = 0;
    for whole in [PYARROW, DUCKDB, WORKBOOK, &zstd(TABLE), &bzip2(TABLE), &zipped(&[("t", TABLE)])] {
        select(&whole[..whole.len() - 5], "select * from 't'").fails(2, "reading ");
        for _ in 0..25 {
            let mut bytes = whole.to_vec();
            (0..3).for_each(|_| bytes[rng.usize(4..whole.len())] = rng.u8(..));
            let Outcome { status, errors, .. } = select(&bytes, "select * from 't'");
            assert!(matches!(status, Some(0..=2)) && !errors.contains("panicked"), "{status:?} {errors}");
            refused += usize::from(status != Some(0));
        }
    }
    assert!(refused > 75, "{refused}");
}
