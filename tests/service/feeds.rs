//! What a server remembers of a feed beyond one connection.

use crate::harness::*;

const DOCS: &str =
    "source docs key(id)  function body(d: int): text from docs(id, body)  query each(d) = body(d)";

fn event(lsn: u32, op: &str, row: &str) -> String {
    let side = if op == "d" { "before" } else { "after" };
    format!(r#"{{"op":"{op}","{side}":{row},"source":{{"schema":"old","table":"d1","txId":1,"lsn":{lsn}}}}}"#)
}

#[test]
fn a_shift_of_keys_goes_on_after_a_restart_and_a_redelivery() {
    let row = |id: u32, body: &str| format!(r#"{{"id":{id},"body":"{body}"}}"#);
    let moved = |lsn, id| {
        [event(lsn, "d", &row(id, "")), event(lsn, "c", &row(id + 1, "__debezium_unavailable_value"))]
    };
    let feed =
        [[event(1, "c", &row(1, "a")), event(2, "c", &row(2, "b"))], moved(3, 1), moved(4, 2)].concat();
    let scratch = Scratch::new(DOCS);
    let serve = || scratch.serve("--data-dir data --table docs=old.d*");
    serve().connect().apply(&feed[..4]);
    for delivered in [&feed[1..], &[]] {
        let server = serve();
        delivered.iter().for_each(|line| _ = server.connect().apply([line]));
        let rows = fold(server.connect().send("? each").until("\"end\""));
        assert_eq!(Vec::from_iter(rows), [("each[2]".into(), "a".into()), ("each[3]".into(), "b".into())]);
    }
}
