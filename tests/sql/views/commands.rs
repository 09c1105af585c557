//! Results as the commands print them.

use super::harness::*;

fn run(scratch: &Scratch, arguments: &[&str], events: &str) -> Outcome {
    scratch.write("events", events);
    finish(
        scratch.program(BINARY).args(arguments).stdin(std::fs::File::open(scratch.path("events")).unwrap()),
    )
}

#[test]
fn a_flow_pipeline_may_be_on_the_command_line() {
    let (scratch, text) = (Scratch::new(ROADS), "relation r(x: int) query n = count x where r(x)");
    scratch.write("first", "+r(1)");
    let out = run(&scratch, &["run", "-c", text, "first", "-", "--print", "final"], "+r(2)").success();
    assert_eq!(out, "{\"tx\":2,\"query\":\"n\",\"key\":[],\"value\":2}\n");
    assert!(run(&scratch, &["check", "-c", text], "").success().starts_with("n\n"));
    run(&scratch, &["check", "-c", "query n = nothing(1)"], "").fails(2, "-c:1:");
    run(&scratch, &["check", "-c", text, "p.flow"], "").fails(2, "not both");
}

#[test]
fn a_flow_query_prints_as_csv() {
    let scratch = Scratch::new(ROADS);
    let events = "road(\"a,\\\"b\", c) = 3\nroad(c, \"\") = 4\n-road(\"a,\\\"b\", c)\n";
    let csv =
        |options: &str, events: &str| scratch.run(&format!("run p.flow --format csv {options}"), events);
    assert_eq!(
        csv("--query degree", events).success(),
        "tx,x,value\n1,\"a,\"\"b\",1\n2,c,1\n3,\"a,\"\"b\",\n"
    );
    assert_eq!(csv("--query degree --print final", events).success(), "x,value\nc,1\n");
    assert_eq!(csv("--query miles --print final", events).success(), "value\n4\n");
    assert_eq!(
        csv("--query detour", events).success(),
        "tx,diff,x,y,z\n2,1,\"a,\"\"b\",c,\"\"\n3,-1,\"a,\"\"b\",c,\"\"\n"
    );
    let reads = "road(a, b) = 1; road(b, c) = 1\n? detour(a, b, c)\n? detour(c, b, a)\n{\"list\":\"detour\",\"key\":[\"a\"]}";
    assert_eq!(csv("--query detour --print replies", reads).success(), "x,y,z\na,b,c\na,b,c\n");
    csv("", "").fails(2, "--query");
    csv("--query miles", "? why miles").fails(1, "another --format");

    let server = scratch.serve("");
    let get =
        |words: &str| scratch.run(&format!("get {} {words} --format csv", server.address), "").success();
    assert_eq!(get("detour"), "x,y,z\n");
    server.connect().apply(["road(a, b) = 1; road(b, c) = 1"]);
    assert_eq!([get("detour a"), get("detour a b c")], ["x,y,z\na,b,c\n"; 2]);
    assert_eq!(get("degree a"), "x,value\na,1\n");
}
