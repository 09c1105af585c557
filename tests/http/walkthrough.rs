//! Runs the curl session of docs/http.md.

use crate::harness::*;
use std::io::{BufRead, BufReader};
use std::process::Stdio;

const MANUAL: &str = include_str!("../../docs/http.md");

fn blocks(language: &str) -> impl Iterator<Item = &'static str> {
    MANUAL.split("```").filter_map(move |block| Some(block.strip_prefix(language)?.split_once('\n')?.1))
}

#[test]
fn curl_alone_feeds_reads_subscribes_and_resumes() {
    if crate::program(&["curl"]).is_none() {
        return;
    }
    let scratch = Scratch::new(blocks("flow").next().unwrap());
    let server = scratch.start(&mut scratch.command("serve p.flow --http 127.0.0.1:0 --data-dir data"));
    let steps: Vec<_> = blocks("shell-session").flat_map(|block| block.split("$ ").skip(1)).collect();
    assert!(steps.len() >= 6);
    for step in steps {
        let (command, expected) = step.split_once('\n').unwrap();
        assert!(command.contains("127.0.0.1:8080/"));
        let command =
            format!("exec {} --max-time 60 --noproxy '*'", command.replace("127.0.0.1:8080", &server.http));
        let mut curl =
            Process(scratch.program("sh").args(["-c", &command]).stdout(Stdio::piped()).spawn().unwrap());
        // A stream goes on until the reader stops it.
        let (expected, most) = expected
            .split_once("^C")
            .map_or((expected, usize::MAX), |(shown, _)| (shown, shown.lines().count()));
        let printed = BufReader::new(curl.0.stdout.take().unwrap()).lines().map(Result::unwrap).take(most);
        assert_eq!(printed.collect::<Vec<_>>(), expected.lines().collect::<Vec<_>>(), "{command}");
    }
}
