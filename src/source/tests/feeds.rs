use super::listed;
use crate::engine::{Effects, Loader, RowChanges, Transaction};
use crate::format::{Line, Parser};
use crate::source::{Form, Sources};
use crate::{Engine, Pipeline, Result};

const FACTS: &str = "
    weight amount(o: int): decimal from orders(id, price)
    relation bought(c: text) from orders(customer)";

struct Follower {
    pipeline: Pipeline,
    parser: Parser,
    sources: Sources,
    engine: Engine,
}

impl Follower {
    fn new(declarations: &str, table: &str) -> Self {
        let pipeline = Pipeline::compile(declarations).unwrap();
        let (engine, sources) = super::tables::load(&pipeline, table, Form::default()).unwrap();
        Self { parser: Parser::new(&pipeline), pipeline, sources, engine }
    }

    fn keyed(table: &str) -> Self {
        Self::new(&format!("source orders key(id) {FACTS}"), table)
    }

    /// The facts after these lines.
    fn feed(&mut self, lines: &str) -> Result<String> {
        for line in lines.lines() {
            let (mut updates, mut rows) = (Vec::new(), RowChanges::new());
            if self.parser.parse(line, &mut updates)? == Line::Rows {
                self.sources.follow(self.parser.rows(), &mut rows)?;
            }
            let (rows, effects) = ((&rows, 0..rows.len()), Effects::Applied);
            self.engine.stage(Transaction { updates: &updates, rows, effects })?;
            self.engine.settle(&mut Vec::new())?;
        }
        Ok(listed(&mut self.engine))
    }

    fn debezium(&mut self, op: &str, before: &str, after: &str) -> Result<String> {
        self.feed(&debezium(op, before, after))
    }

    /// Starts again from what a snapshot would hold.
    fn restart(&mut self) {
        let (scan, mut rows) = (self.engine.scan(), RowChanges::new());
        let old = std::mem::replace(&mut self.sources, Sources::new(&self.pipeline));
        old.stored(&scan, |stored| self.sources.read(stored, &mut rows)).unwrap();
        let mut loader = Loader::new(&self.pipeline, || false);
        loader.facts(scan.facts()).unwrap();
        loader.rows(&rows, true).unwrap();
        self.engine = loader.finish().unwrap();
    }
}

fn debezium(op: &str, before: &str, after: &str) -> String {
    format!(r#"{{"before":{before},"after":{after},"source":{{"table":"orders"}},"op":"{op}"}}"#)
}

#[test]
fn a_keyed_source_follows_its_file_and_needs_no_old_rows() -> Result<()> {
    let mut orders = Follower::keyed("id,customer,price\n01,ann,1.50\n2,ann,2");
    let unavailable = r#"{"id":1,"customer":"__debezium_unavailable_value","price":"0.1"}"#;
    assert_eq!(orders.debezium("u", "null", unavailable)?, "amount(1) = 0.1; amount(2) = 2; bought(ann)");
    orders.restart();
    assert_eq!(orders.debezium("d", r#"{"id":2,"price":null}"#, "null")?, "amount(1) = 0.1; bought(ann)");
    for _ in 0..2 {
        assert_eq!(orders.debezium("u", r#"{"id":1}"#, r#"{"id":5,"customer":null}"#)?, "amount(5) = 0.1");
    }
    assert_eq!(orders.debezium("t", "null", "null")?, "");
    Ok(())
}

#[test]
fn a_source_without_a_key_counts_rows_and_needs_old_ones() -> Result<()> {
    let mut orders = Follower::new(FACTS, "id,customer,price\n-1,ann,1.50\n-1,ann,1.5\n-1,bob,7");
    orders.restart();
    let (ann, bob) = (r#"{"id":-1,"customer":"ann","price":1.5}"#, r#"{"id":-1,"customer":"bob","price":7}"#);
    assert_eq!(orders.debezium("d", bob, "null")?, "amount(-1) = 1.5; bought(ann)");
    assert_eq!(orders.debezium("d", ann, "null")?, "amount(-1) = 1.5; bought(ann)");
    for old in ["null", r#"{"id":-1,"customer":null,"price":null}"#] {
        assert!(
            orders.debezium("u", old, bob).unwrap_err().to_string().contains("must carry the whole old row")
        );
    }
    assert_eq!(orders.debezium("u", ann, bob)?, "amount(-1) = 7; bought(bob)");
    Ok(())
}

#[test]
fn columns_found_by_place_keep_their_names() -> Result<()> {
    let mut orders = Follower::new("source orders key(1) weight w(k: int): int from orders(1, 3)", "");
    orders.debezium("c", "null", r#"{"id":1,"long":"x","n":2,"m":3}"#)?;
    orders.restart();
    assert_eq!(orders.debezium("u", "null", r#"{"id":1,"n":4,"m":5}"#)?, "w(1) = 4");
    Ok(())
}

#[test]
fn base64_decimals_are_signed_and_need_their_schema() -> Result<()> {
    let mut orders = Follower::keyed("");
    let event = debezium("r", "null", r#"{"id":1,"customer":null,"price":"z8c="}"#);
    assert!(orders.feed(&event).unwrap_err().to_string().contains("decimal.handling.mode=string"));
    let price =
        r#"{"name":"org.apache.kafka.connect.data.Decimal","parameters":{"scale":"2"},"field":"price"}"#;
    let wrapped =
        format!(r#"{{"schema":{{"fields":[{{"field":"after","fields":[{price}]}}]}},"payload":{event}}}"#);
    assert_eq!(orders.feed(&wrapped)?, "amount(1) = -123.45");
    assert_eq!(
        orders.debezium("u", "null", r#"{"id":1,"price":{"scale":1,"value":"AP8="}}"#)?,
        "amount(1) = 25.5"
    );
    let digits = "0.12345678901234567890123";
    assert_eq!(
        orders.debezium("u", "null", &format!(r#"{{"id":1,"price":{digits}}}"#))?,
        format!("amount(1) = {digits}")
    );
    Ok(())
}

#[test]
fn what_is_not_ours_is_skipped() {
    let mut parser = Follower::keyed("").parser;
    for line in [
        "null",
        r#"{"schema":null,"payload":null}"#,
        r#"{"op":"c","source":{"table":"other"},"after":{}}"#,
        r#"{"op":"m","source":{"table":""},"message":{"prefix":"p"}}"#,
        r#"{"status":"BEGIN","id":"571:1"}"#,
        r#"{"ts_ms":1}"#,
        r#"{"change":[{"kind":"message","prefix":"p"}]}"#,
        r#"{"action":"M","transactional":false}"#,
    ] {
        assert_eq!(parser.parse(line, &mut Vec::new()).unwrap(), Line::Skipped, "{line}");
    }
}

#[test]
fn a_marked_transaction_applies_whole_or_not_at_all() -> Result<()> {
    let mut orders = Follower::keyed("id,customer,price\n1,ann,1");
    let insert = |price| {
        format!(
            r#"{{"kind":"insert","table":"orders","columnnames":["id","customer","price"],"columnvalues":[2,"bob",{price}]}}"#
        )
    };
    let delete = r#"{"kind":"delete","table":"orders","oldkeys":{"keynames":["id"],"keyvalues":[1]}}"#;
    assert!(orders.feed(&format!(r#"{{"change":[{delete},{}]}}"#, insert("true"))).is_err());
    assert_eq!(
        orders.feed(&format!(r#"{{"change":[{},{delete}]}}"#, insert("3")))?,
        "amount(2) = 3; bought(bob)"
    );

    let (begin, truncate, commit) =
        (r#"{"action":"B"}"#, r#"{"action":"T","table":"orders"}"#, r#"{"action":"C"}"#);
    assert_eq!(orders.feed(&format!("{begin}\n{truncate}"))?, "amount(2) = 3; bought(bob)");
    assert!(orders.feed("{cut short").is_err() && orders.feed(commit).is_err());
    assert_eq!(orders.feed(&format!("{begin}\n{truncate}\n{commit}"))?, "");
    Ok(())
}

#[test]
fn an_event_changes_a_fact_and_not_the_row_that_gave_it() -> Result<()> {
    let mut orders = Follower::keyed("id,customer,price\n1,ann,1\n2,ann,");
    assert_eq!(
        orders.feed("-amount(1); amount(2) = 8; amount(3) = 9")?,
        "amount(2) = 8; amount(3) = 9; bought(ann)"
    );
    orders.restart();
    for id in 1..=2 {
        orders.debezium("u", "null", &format!(r#"{{"id":{id},"customer":"bob"}}"#))?;
    }
    assert_eq!(orders.feed("")?, "amount(1) = 1; amount(2) = 8; amount(3) = 9; bought(bob)");
    assert_eq!(orders.debezium("t", "null", "null")?, "amount(2) = 8; amount(3) = 9");
    Ok(())
}

#[test]
fn an_unavailable_value_follows_a_key_that_changes_by_delete_and_insert() -> Result<()> {
    let mut orders = Follower::keyed("id,customer,price\n1,ann,1");
    let moved = r#"{"id":2,"customer":"__debezium_unavailable_value","price":1}"#;
    assert!(orders.debezium("c", "null", moved).unwrap_err().to_string().contains("unavailable"));
    for _ in 0..2 {
        orders.debezium("d", r#"{"id":1}"#, "null")?;
        assert_eq!(orders.debezium("c", "null", moved)?, "amount(2) = 1; bought(ann)");
    }
    // If its own delete is refused, it must not take the value from an earlier one.
    orders.debezium("d", r#"{"id":2}"#, "null")?;
    assert!(orders.debezium("d", r#"{"id":"three"}"#, "null").is_err());
    assert!(orders.debezium("c", "null", moved).unwrap_err().to_string().contains("unavailable"));
    Ok(())
}
