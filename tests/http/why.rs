//! `GET /queries/NAME/why`.

use crate::harness::*;
use crate::{request, text};

#[test]
fn the_route_answers_as_the_socket_does() {
    let scratch = Scratch::new(ROADS);
    scratch.write("token", "secret-secret-secret\n");
    let server = scratch.serve("--http 127.0.0.1:0 --token-file token");
    let mut client = server.connect();
    client.ask(r#"{"auth":"secret-secret-secret"}"#);
    client.apply(["road(\"St Ives\", Ely) = 17; road(\"St Ives\", March) = 9"]);
    let get = |path: &str, token: &str| {
        let response = request(
            "GET",
            &format!("http://{}/queries/{path}", server.http),
            &[("authorization", &format!("Bearer {token}"))],
            "",
        );
        (response.status().as_u16(), text(response))
    };
    for (path, line, lines) in [
        ("degree/why?key=St%20Ives", "degree(\"St Ives\")", 3),
        ("miles/why?limit=1", "miles limit 1", 2),
        ("degree/why?key=Ely", "degree(Ely)", 1),
    ] {
        let (status, body) = get(path, "secret-secret-secret");
        assert_eq!((status, body.lines().count()), (200, lines), "{body}");
        assert_eq!(Vec::from_iter(body.lines()), client.send(&format!("? why {line}")).until("\"end\""));
    }
    for (path, status) in
        [("degree/why", 400), ("miles/why?key=a", 400), ("miles/why?from=1", 400), ("mile/why", 404)]
    {
        assert_eq!(get(path, "secret-secret-secret").0, status, "{path}");
    }
    assert_eq!(get("miles/why", "wrong").0, 401);
}
