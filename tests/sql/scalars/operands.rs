//! A table with two columns of each type, whose rows mix edge cases with random values.

use fastrand::Rng;

type Draw = fn(&mut Rng) -> String;

/// Each type, with its columns, its edge cases, and what draws other values.
const TYPES: [(&str, &str, &str, Draw); 22] = [
    ("integer", "i j", "0|1|-1|2|-7|10|10000|-9999", |random| random.i32(-40_000..40_000).to_string()),
    ("integer", "k l", "0|1|-1", |random| random.i32(-4..13).to_string()),
    ("smallint", "si", "0|1|-181", |random| random.i32(-180..180).to_string()),
    ("bigint", "big", "0|1|-1|2147483648|-2147483649", |random| random.i64(-1 << 46..1 << 46).to_string()),
    ("numeric(12, 2)", "m n", "0|1|0.5|-0.5|2.5|0.01|1.05|9999.99|10000", |random| decimal(random, 9, 2)),
    ("numeric(50, 20)", "wide", "0|1|1e-20|1e29|0.99999999999999999999", |random| decimal(random, 48, 20)),
    ("numeric(5, 3)", "p q", "0|1|2|0.5|-2|1.1|0.9", |random| decimal(random, 4, 3)),
    ("double precision", "x y", "0|1|2.5|-0.5|3.5|NaN|Infinity|-Infinity|1e15|1e-5|1e300|1e-300", |random| {
        ((random.f64() - 0.5) * 10f64.powi(random.i32(-3..8))).to_string()
    }),
    ("real", "r", "0|0.1|1e6|NaN|Infinity|3e38", |random| ((random.f32() - 0.5) * 1000.0).to_string()),
    ("boolean", "b c", "t|f", |random| random.bool().to_string()),
    ("text", "s t", "|a| a |ab|aXbXc|Hello wORLD|éÉß|it's|a\\b|%|12", |random| {
        letters(random, "aaabbcX é,1", 9)
    }),
    ("text", "pattern", "%|_|a%|%a|%a%b%|a_|\\%|%_b_%|", |random| letters(random, "aabX%%_é", 5)),
    ("char(4)", "ch", "|a|ab|abcd| a", |random| letters(random, "ab ", 4)),
    ("varchar(4)", "vc", "|a|ab |abcd", |random| letters(random, "ab ", 4)),
    (
        "date",
        "d e",
        "2024-02-29|2023-01-31|2021-01-03|2000-01-01|1969-12-31|0044-03-15 BC|0001-01-01|12345-06-07",
        date,
    ),
    ("time", "tm", "00:00|24:00|12:00|23:59:59.999999", time),
    (
        "timestamp",
        "ts tu",
        "2025-03-30 01:30|2025-10-26 01:30|2025-03-09 02:30|2024-01-31 12:00|0100-12-31 23:59:59.5 BC",
        moment,
    ),
    (
        "timestamptz",
        "tz ty",
        "2025-10-26 00:25Z|2025-10-26 01:25Z|2025-03-30 00:59:59Z|2025-03-29 01:30Z|2025-11-02 05:30Z",
        moment,
    ),
    (
        "interval",
        "v w",
        "0|1 day|24 hours|1 mon|30 days|-1 mon 1 day|1 year -1 second|-0.5 sec|100:00:00",
        |random| {
            let [months, days, seconds] =
                [30, 70, 200_000].map(|most| random.i32(-most..most) * random.i32(0..2));
            format!("{months} mons {days} days {seconds}.{} seconds", random.u32(..4) * 25)
        },
    ),
    (
        "jsonb",
        "doc other",
        r#"null|[]|{}|1|1.0|"a"|[1, "a"]|{"a": {"b": [1, 2]}}|{"a": null}|true|-12.5"#,
        |random| json(random, 2),
    ),
    ("bytea", "bin", "|\\x00ff|abc|\\\\", |random| format!("\\x{:08x}", random.u32(..))),
    ("uuid", "uid", "{A0EEBC999C0B4EF8BB6D6BB9BD380A11}", |random| format!("{:032x}", random.u128(..))),
];

/// `create table t`, and an `insert`.
pub fn table(seed: u64, rows: usize) -> [String; 2] {
    let mut random = Rng::with_seed(seed);
    let columns: Vec<_> =
        TYPES.iter().flat_map(|kind| kind.1.split(' ').map(move |name| (name, kind))).collect();
    let declared: String = columns.iter().map(|(name, kind)| format!(", {name} {}", kind.0)).collect();
    let mut row = |id: usize| {
        let values = columns.iter().map(|(_, (_, _, edges, draw))| match random.u8(..20) {
            0 => "null".into(),
            1..10 => quoted(random.choice(Vec::from_iter(edges.split('|'))).unwrap()),
            _ => quoted(&draw(&mut random)),
        });
        format!("({id}, {})", Vec::from_iter(values).join(", "))
    };
    let rows = Vec::from_iter((0..rows).map(&mut row)).join(",\n");
    [
        format!("create table t (id integer primary key{declared});\n"),
        format!("insert into t values {rows};\n"),
    ]
}

pub fn quoted(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}

fn letters(random: &mut Rng, alphabet: &str, most: usize) -> String {
    let alphabet: Vec<_> = alphabet.chars().collect();
    (0..random.usize(..=most)).map(|_| alphabet[random.usize(..alphabet.len())]).collect()
}

fn decimal(random: &mut Rng, most: usize, places: usize) -> String {
    format!("{}1{}e-{places}", ["", "", "-"][random.usize(..3)], letters(random, "00123456789", most - 1))
}

fn date(random: &mut Rng) -> String {
    format!("{}-{}-{}", random.u32(1997..2045), random.u32(1..13), random.u32(1..29))
}

fn time(random: &mut Rng) -> String {
    format!(
        "{}:{}:{}.{}",
        random.u32(..24),
        random.u32(..60),
        random.u32(..60),
        random.u32(..1_000_000) * random.u32(..2)
    )
}

fn moment(random: &mut Rng) -> String {
    format!("{} {}", date(random), time(random))
}

fn json(random: &mut Rng, depth: u32) -> String {
    let count = random.usize(..4);
    match random.u32(..if depth == 0 { 2 } else { 6 }) {
        0 => ["null", "true", "false", "1", "2", "1.50", "-3e2", "-0.07"][random.usize(..8)].into(),
        1 => ["\"a\"", "\"b\"", "\"\"", "\"\\u00e9\\n\\\"\""][random.usize(..4)].into(),
        2 | 3 => format!("[{}]", Vec::from_iter((0..count).map(|_| json(random, depth - 1))).join(",")),
        _ => {
            let field =
                |_| format!("\"{}\":{}", ["a", "b", "ab", "1"][random.usize(..4)], json(random, depth - 1));
            format!("{{{}}}", Vec::from_iter((0..count).map(field)).join(","))
        }
    }
}
