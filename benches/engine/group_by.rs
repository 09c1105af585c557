//! A plain group-by through the binary's pipes, against a loop written for that one query.

use crate::{Random, nanoseconds_each};
use foldhash::HashMap;
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::process::{Command, Stdio};

/// The argument that makes this program the loop.
pub const PLAIN_LOOP: &str = "--plain-loop";
const PIPELINE: &str = "weight sale(shop: int, item: int): int  query q(s) = sum i: sale(s, i)";
const LINES: usize = 2_000_000;

pub fn run() {
    let folder = tempfile::tempdir().unwrap();
    let (pipeline, events) = (folder.path().join("q.flow"), folder.path().join("events"));
    fs::write(&pipeline, PIPELINE).unwrap();
    let mut ours = Command::new(env!("CARGO_BIN_EXE_reachout"));
    ours.arg("run").arg(&pipeline);
    let mut plain = Command::new(std::env::current_exe().unwrap());
    plain.arg(PLAIN_LOOP);

    for (shops, items) in [(100, 100), (10_000, 100)] {
        let mut random = Random(1);
        let line = |_| match [shops, items, 1000].map(|bound| random.below(bound)) {
            [shop, item, 0..200] => format!("-sale({shop},{item})\n"),
            [shop, item, value] => format!("sale({shop},{item}) = {value}\n"),
        };
        fs::write(&events, (0..LINES).map(line).collect::<String>()).unwrap();
        let output = |command: &mut Command, mut out: &mut dyn Write| {
            let mut child =
                command.stdin(File::open(&events).unwrap()).stdout(Stdio::piped()).spawn().unwrap();
            io::copy(&mut BufReader::with_capacity(1 << 16, child.stdout.take().unwrap()), &mut out).unwrap();
            assert!(child.wait().unwrap().success());
        };
        let [(our_bytes, our_time), (plain_bytes, plain_time)] = [&mut ours, &mut plain].map(|command| {
            let mut bytes = Vec::new();
            output(command, &mut bytes);
            (bytes, nanoseconds_each(LINES, || output(command, &mut io::sink())))
        });
        assert!(our_bytes == plain_bytes, "the two print different results");
        println!(
            "  {shops:5} groups of up to {items}: reachout {our_time:4.0} ns a line, the loop {plain_time:4.0} ns; \
             {:.2} of its rate",
            plain_time / our_time
        );
    }
}

/// It trusts its input, and knows that the sums fit a word.
pub fn plain_loop() -> io::Result<()> {
    let mut input = BufReader::with_capacity(1 << 16, io::stdin().lock());
    let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    let mut sales = HashMap::<(i64, i64), i64>::default();
    // Each shop's count and sum.
    let mut shops = HashMap::<i64, (i64, i64)>::default();
    let (mut line, mut digits, mut tx) = (Vec::new(), itoa::Buffer::new(), 0u64);
    while input.read_until(b'\n', &mut line)? > 0 {
        tx += 1;
        let words = line.split(|byte| !byte.is_ascii_digit()).filter(|word| !word.is_empty());
        let mut numbers =
            words.map(|word| word.iter().fold(0, |sum, digit| sum * 10 + i64::from(digit - b'0')));
        let (shop, item, new) = (numbers.next().unwrap(), numbers.next().unwrap(), numbers.next());
        line.clear();
        let old = match new {
            Some(value) => sales.insert((shop, item), value),
            None => sales.remove(&(shop, item)),
        };
        if old == new {
            continue;
        }
        let (count, sum) = shops.entry(shop).or_default();
        *count += i64::from(new.is_some()) - i64::from(old.is_some());
        *sum += new.unwrap_or(0) - old.unwrap_or(0);
        out.write_all(b"{\"tx\":")?;
        out.write_all(digits.format(tx).as_bytes())?;
        out.write_all(b",\"query\":\"q\",\"key\":[")?;
        out.write_all(digits.format(shop).as_bytes())?;
        out.write_all(b"],\"value\":")?;
        out.write_all(if *count == 0 { b"null" } else { digits.format(*sum).as_bytes() })?;
        out.write_all(b"}\n")?;
    }
    out.flush()
}
