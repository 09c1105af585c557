//! The rows of a result, and how their changes are printed.

use crate::operators::Time;
use crate::queries::Query;
use differential_dataflow::consolidation::consolidate;
use std::fmt;
use std::io::{self, BufWriter, Write};

pub type Change = (Vec<Cell>, Time, i64);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cell {
    Null,
    Int(i64),
    /// The digits, and how many of them follow the point.
    Decimal(i64, u32),
    /// The bits of an `f64`.
    Double(u64),
    Date(i64),
    Str(&'static str),
}

impl Cell {
    pub fn text(id: i64) -> Self {
        Self::Str(crate::text::text(id))
    }

    pub fn ratio(above: i64, below: i64) -> Self {
        if below == 0 { Self::Null } else { Self::Double((above as f64 / below as f64).to_bits()) }
    }
}

impl fmt::Display for Cell {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Self::Null => write!(f, "null"),
            Self::Int(n) => write!(f, "{n}"),
            Self::Decimal(n, scale) => {
                let (sign, digits, unit) = (if n < 0 { "-" } else { "" }, n.unsigned_abs(), 10u64.pow(scale));
                write!(f, "{sign}{}.{:02$}", digits / unit, digits % unit, scale as usize)
            }
            Self::Double(bits) => write!(f, "{:?}", f64::from_bits(bits)),
            Self::Date(n) => write!(f, "\"{:04}-{:02}-{:02}\"", n / 10_000, n / 100 % 100, n % 100),
            Self::Str(content) => write!(f, "{}", serde_json::Value::from(content)),
        }
    }
}

/// Prints the net changes of each transaction, removals first.
pub fn print(query: &Query, changes: Vec<Change>, transaction: impl Fn(Time) -> usize) -> io::Result<()> {
    let mut net: Vec<_> =
        changes.into_iter().map(|(row, time, diff)| ((transaction(time), row), diff)).collect();
    if query.is_scalar {
        // The row is null whenever the plan has none.
        let nulls: Vec<_> = net.iter().map(|&((tx, _), diff)| (tx, -diff)).chain([(0, 1)]).collect();
        net.extend(nulls.into_iter().map(|(tx, diff)| ((tx, vec![Cell::Null]), diff)));
    }
    consolidate(&mut net);
    net.sort_by_key(|&((tx, _), diff)| (tx, diff));

    let mut out = BufWriter::new(io::stdout().lock());
    for ((tx, row), diff) in net {
        write!(out, "{{\"tx\":{tx},\"query\":\"q\",\"row\":{{")?;
        for (index, (column, cell)) in query.columns.split(' ').zip(row).enumerate() {
            write!(out, "{}\"{column}\":{cell}", if index > 0 { "," } else { "" })?;
        }
        writeln!(out, "}},\"diff\":{diff}}}")?;
    }
    out.flush()
}
