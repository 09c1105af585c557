//! `copy`, `--load`, `--rows`, and tables that take their columns from a file.

use super::*;

const T: &str = "create table t (id int primary key, name text, paid date, total decimal(7, 2) default 1);
                 copy t from 't.csv'; select * from t";

#[test]
fn each_form_of_a_file_gives_the_same_rows() {
    let forms = [
        "id,name,paid,total\n1,\"\",2026-03-01,1234.5\n2,,,1\n",
        "Total;extra; ID ;Paid;NAME\r\n1.234,50;x;1;2026-03-01;\"\"\r\n7;x;2;;b\r\n1;x;2;NULL;\\N\r\n",
        "1\t\"\"\t2026-03-01\t1234.50\n2\t\t\t1\n",
        "{\"id\":1,\"name\":\"\",\"paid\":\"2026-03-01\",\"total\":1234.5}\n{\"id\":2,\"name\":null}\n",
        "[1,\"\",\"2026-03-01\",1234.5]\n[2,null,null,1]\n",
    ];
    let (scratch, expected) = (folder(T), [r#"1 "" "2026-03-01" 1234.50"#, "2 null null 1.00"]);
    scratch.write("empty.csv", "id,name,paid,total\n");
    for form in forms {
        scratch.write("t.csv", form);
        let outcome = run(&scratch, "", "");
        assert_eq!(outcome.err.contains("1 row overridden"), form.contains(";b"), "{form}: {}", outcome.err);
        assert_eq!(rows(&outcome.success()), expected, "{form}");
        assert_eq!(rows(&run(&scratch, "--load t=empty.csv --rows t", form).success()), expected, "{form}");
    }
}

#[test]
fn a_bad_file_names_its_line_and_cause() {
    let scratch = folder(T);
    for (file, cause) in [
        ("id,nmae,paid,total\n1,a,,1\n", "t.csv:1: no column is named \"name\""),
        ("id,name,paid,total\n1,a,,1\n,b,,1\n", "t.csv:3: column \"id\": it is empty"),
        ("id,name,paid,total\n1,a,2026-02-30,1\n", "t.csv:2: column \"paid\""),
        ("id,name,paid,total\n3000000000,a,,1\n", "out of range"),
        ("1,a,2026-03-01\n", "no column"),
        ("{\"key\":1,\"b\":2,\"c\":3,\"d\":4}\n", "\"id\""),
    ] {
        scratch.write("t.csv", file);
        run(&scratch, "", "").fails(1, cause);
    }
}

#[test]
fn copy_may_name_columns_and_options() {
    let scratch = folder(
        "create table t (id serial primary key, name text, n int default 3);
         truncate t;
         copy t (name) from 'a.txt' with (format csv, header false, delimiter '|', null 'none', encoding 'WIN1251');
         delete from t where name is null;
         copy t (n, name) from 'b.csv' csv header;
         insert into t (name) select max(name) from t;
         select * from t",
    );
    scratch.write("a.txt", b"a,\xe6\nnone\n");
    scratch.write("b.csv", "x,y\n9,b\n");
    assert_eq!(rows(&run(&scratch, "", "").success()), [r#"1 "a,ж" 3"#, r#"3 "b" 9"#, r#"4 "b" 3"#]);
}

#[test]
fn columns_and_types_are_found_in_the_whole_file_and_kept_in_a_recording() {
    let scratch = folder(
        r#"select zip, units + 1, price, "Sold on" + 1, at, not ok from 'My Sales.csv' where units > 1"#,
    );
    let rows_before = "1,1,1,2026-01-01,,false\n".repeat(500);
    let last = "007,2,1.5,2026-03-01,2026-03-01T09:30:00+01:00,TRUE\n";
    scratch.write("My Sales.csv", format!("Zip,Units,price,Sold on,at,ok\n{rows_before}{last}"));
    let expected =
        [r#""007" 3 1.5 "2026-03-02" "2026-03-01T08:30:00Z" false"#, r#""x" 6 null null null null"#];
    assert_eq!(
        rows(&run(&scratch, "--record log", "+my_sales(x, 5, null, null, null, null)").success()),
        expected
    );
    std::fs::remove_file(scratch.path("My Sales.csv")).unwrap();
    assert_eq!(rows(&scratch.run("replay log --print final", "").success()), expected);
    run(&scratch, "", "").fails(2, "My Sales.csv");

    scratch.write("p.sql", "create table t as from 't'; select * from t");
    scratch.write("t", "{\"A\":1,\"b\":{\"c\":2}}\n{\"A\":2.5,\"d\":\"x\"}\n");
    assert_eq!(rows(&run(&scratch, "", "").success()), [r#"1 {"c": 2} null"#, r#"2.5 null "x""#]);
    for (file, expected) in
        [("# edges\n1 2\n3  4\n", ["1 2", "3 4"]), (",a,b\n0,x,5\n1,y,6\n", ["\"x\" 5", "\"y\" 6"])]
    {
        scratch.write("t", file);
        assert_eq!(rows(&run(&scratch, "", "").success()), expected);
    }
    scratch.write("t", "x:y\nu:v\n");
    assert_eq!(
        rows(&run(&scratch, "--separator t=: --header no", "").success()),
        [r#""u" "v""#, r#""x" "y""#]
    );
    scratch.write("t", "1,a\n2,b\n");
    assert!(run(&scratch, "", "").success().contains(r#"{"column1":2,"column2":"b"}"#));
}
