use crate::kernel::table::*;
use crate::types::{Datum, Number};
use fastrand::Rng;
use std::collections::BTreeMap;

type Values = Vec<Option<Datum>>;
/// Each row's cells, with its copies.
type Model = BTreeMap<Vec<u8>, i64>;

const TYPES: [Type; 6] = [Type::Decimal, Type::Text, Type::Double, Type::Text, Type::Decimal, Type::Int];

fn values(rng: &mut Rng) -> Values {
    let value = |(at, ty): (usize, &Type)| {
        let mut number = |words: &[&str]| Datum::Number(rng.choice(words).unwrap().parse().unwrap());
        let value = match ty {
            Type::Text => "é".repeat([0, 1, 63, 64, 200][rng.usize(..5)]).into(),
            Type::Decimal => number(&["0", "-12.5", "0.0000001", "1e40", "9223372036854775807"]),
            Type::Double => Datum::Number(Number::from_f64([0.1, 0.5, -1e300][rng.usize(..3)]).unwrap()),
            _ => number(&["63", "64", "-1", "-9223372036854775808"]),
        };
        (at == 0 || rng.u8(..3) > 0).then_some(value)
    };
    TYPES.iter().enumerate().map(value).collect()
}

fn pack(values: &[Option<Datum>]) -> Vec<u8> {
    let mut packer = Packer::default();
    values.iter().for_each(|value| packer.cell(value.as_cell()));
    packer.bytes().into()
}

fn model<'a>(rows: impl Iterator<Item = Row<'a>>, is_bag: bool) -> Model {
    let entry = |row: Row| {
        let (first, mut packer) = (2 * usize::from(is_bag), Packer::default());
        let read: Values = (0..TYPES.len()).map(|at| row.get(first + at + usize::from(at >= 3))).collect();
        row.pack(&mut packer);
        assert_eq!(packer.bytes(), pack(&read));
        (pack(&read), if is_bag { row.int(COPIES).unwrap() } else { 1 })
    };
    let rows: Vec<_> = rows.map(entry).collect();
    assert_eq!(Model::from_iter(rows.clone()).len(), rows.len());
    rows.into_iter().collect()
}

#[test]
fn cells_are_spelled_as_the_module_says_and_read_back() {
    let row = [Some(7.into()), Some("Ada".into()), None, Some(Datum::Number("12.50".parse().unwrap()))];
    assert_eq!(pack(&row), [0x87, 4, b'A', b'd', b'a', 0, 0xc8, 0xfa]);
    for values in (0..300).map(|seed| values(&mut Rng::with_seed(seed))) {
        let bytes = pack(&values);
        assert_eq!(Unpacker(&bytes).map(Unpacked::to_datum).collect::<Values>(), values);
        assert!(Unpacker(&bytes[..bytes.len() - 1]).count() < values.len());
    }
}

#[test]
fn whole_rows_follow_a_model_through_rollbacks_scans_and_collisions() {
    for (seed, is_bag) in (0..6).map(|seed| (seed, seed % 2 == 1)) {
        let (mut rng, mut tables) = (Rng::with_seed(seed), Tables::default());
        let words = [Type::Int, Type::Int].iter().filter(|_| is_bag).chain(&TYPES[..3]).chain([&Type::Bool]);
        tables.add(Table::packed((!is_bag).then_some(1), words));
        let rows: Vec<_> = (0..20).map(|_| values(&mut rng)).collect();
        let (mut committed, mut scan) = (Model::new(), (tables.scan(), Model::new()));
        for _ in 0..150 {
            let mut staged = committed.clone();
            for _ in 0..rng.usize(1..6) {
                let (values, comes, table) = (&rows[rng.usize(..rows.len())], rng.bool(), tables.write(0));
                let (row, key) = (pack(values), pack(&values[..1]));
                if rng.u8(..60) == 0 {
                    table.clear();
                    staged.clear();
                } else if is_bag {
                    let change = if comes { 1 } else { -1 };
                    table.count_by(|row| row.len() as i64 % 7, &row, change);
                    *staged.entry(row).or_default() += change;
                    staged.retain(|_, copies| *copies > 0);
                } else {
                    if comes {
                        table.put(&row)
                    } else {
                        table.remove(&key)
                    }
                    staged.retain(|other, _| !other.starts_with(&key));
                    staged.extend(comes.then_some((row, 1)));
                }
                assert_eq!(model(tables[0].rows(), is_bag), staged);
            }
            if rng.u8(..4) == 0 {
                tables.rollback(Mark::COMMIT)
            } else {
                committed = staged
            }
            tables.commit();
            assert_eq!(model(tables[0].rows(), is_bag), committed);
            assert_eq!(model(scan.0[0].rows(), is_bag), scan.1);
            if rng.u8(..8) == 0 {
                scan = (tables.scan(), committed.clone());
            }
        }
        tables.write(0).clear();
        tables.commit();
        assert_eq!((tables[0].len(), tables[0].ledger.pool.len(), tables[0].ledger.runs.len()), (0, 0, 0));
    }
}
