//! The live page, as a visitor uses it.

use crate::browser::Browser;
use crate::harness::*;
use std::io::Write;

#[test]
fn the_page_follows_the_server() {
    let scratch = Scratch::new(ROADS);
    let Some(browser) = Browser::start(&scratch) else { return };
    scratch.write("token", "sesame");
    let serve =
        |address: &str| scratch.serve(&format!("--http {address} --data-dir data --token-file token"));
    let sender = |server: &Server| format!("send {} --quiet --token-file token --retry 0", server.address);
    let server = serve("127.0.0.1:0");
    let (miles, degrees) = ("[data-query=miles] .value", "[data-query=degree] tbody tr");

    browser.open(&format!("http://{}/", server.http));
    browser.sees("#state", "Token needed");
    browser.type_into("#token", "sesame\n");
    browser.sees("#state", "Live");
    browser.sees("[data-query=miles] pre", "sum x, y: road(x, y)");
    browser.sees("[data-query=miles] .cost", "constant");

    // An event from the page changes the value, exactly, and lights up its row.
    browser.evaluate("addEventListener('animationstart', event => window.lit = event.target.innerText)");
    browser.type_into("#event", "road(Ely, March) = 123456789012345678901234567\n");
    browser.sees(miles, "123,456,789,012,345,678,901,234,567");
    browser.sees("#answer", "transaction 1");
    browser.finds("window.lit?.includes('Ely')");
    browser.type_into("#event", "raod(Ely, March) = 1\n");
    browser.sees("#answer.bad", "did you mean road?");

    // A row and a value tell why they are there.
    browser.type_into(degrees, "\n");
    browser.sees("[data-query=degree] .why li", "road(Ely, March) = 123456789012345678901234567");
    browser.evaluate(&format!("document.querySelector('{miles}').click()"));
    browser.sees("[data-query=miles] .why summary", "Why miles: 1 term at transaction 1");

    // A key is text, in a table and in an error.
    let markup = "<img src=x onerror=window.broken=1>";
    browser.type_into("#event", &format!("road(\"{markup}\", Ely) = 1; -road(Ely, March)\n"));
    browser.sees(degrees, markup);
    browser.type_into("#event", &format!("{markup}\n"));
    browser.sees("#answer.bad", markup);
    assert_eq!(
        browser.evaluate("document.querySelectorAll('main img, form img').length + (window.broken ?? 0)"),
        0
    );

    // Of a million rows it shows a few, and finds any.
    let star: String =
        (0..1000).map(|town| format!("road(a{town}, hub) = 1; road(hub, b{town}) = 1\n")).collect();
    scratch.run(&sender(&server), &star).success();
    browser.sees(miles, "2,001");
    browser.sees("[data-query=detour] .count", "First 50 rows");
    for (column, word) in ["a999", "hub", "b998"].into_iter().enumerate() {
        browser.type_into(&format!("[data-query=detour] th:nth-child({}) input", column + 1), word);
    }
    browser.sees("[data-query=detour] .count", "1 row with this key");
    browser.sees("[data-query=detour] tbody tr", "b998");
    browser.finds("document.querySelector('[data-query=miles] .line').getAttribute('d').includes('L')");

    // It answers while a producer sends as fast as it can.
    let mut flood = scratch.spawn(&sender(&server), "flood");
    let (mut input, events) = (flood.0.stdin.take().unwrap(), "road(x, y) += 0\n".repeat(4096));
    std::thread::spawn(move || while input.write_all(events.as_bytes()).is_ok() {});
    browser.finds("document.querySelector('#rate').innerText.length > '9,999'.length");
    browser.type_into("#event", "road(x, y) += 5\n");
    browser.sees(miles, "2,006");

    // It says when the server is gone, and catches up with what happened meanwhile.
    let address = server.http.clone();
    drop((flood, server));
    browser.sees("#state", "Connection lost");
    let elsewhere = serve("127.0.0.1:0");
    scratch.run(&sender(&elsewhere), "road(x, y) += 1000").success();
    drop(elsewhere);
    let _server = serve(&address);
    browser.sees(miles, "3,006");
    browser.sees("#state", "Live");
    assert_eq!(
        browser.evaluate(
            "performance.getEntriesByType('resource').every(entry => entry.name.startsWith(origin))"
        ),
        true
    );
}

#[test]
fn a_view_shows_its_rows_in_order_under_its_columns() {
    let scratch = Scratch::new("");
    let Some(browser) = Browser::start(&scratch) else { return };
    let text = "create table t (name text, due decimal(30, 2), tags jsonb);
                insert into t values ('<b>Ada</b>', 12345678901234567890.5, '[1.50]'), ('Bo', 3, null), ('Bo', 3, null);
                create view owed as select * from t order by due desc";
    let server = scratch.start(scratch.command("serve --listen 127.0.0.1:0 --http 127.0.0.1:0 -c").arg(text));
    browser.open(&format!("http://{}/", server.http));
    browser.sees("thead th:nth-child(2)", "due");
    browser.sees("tbody tr", "<b>Ada</b>\t12345678901234567890.50\t[1.50]");
    browser.sees(".count", "3 rows");
    browser.type_into("#event", "insert into t values ('Cy', 1e21)\n");
    browser.sees("tbody tr", "Cy");
    browser.type_into("thead th input", "Bo");
    browser.sees(".count", "2 rows with this key");
}
