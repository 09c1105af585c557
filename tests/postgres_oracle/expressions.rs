//! Random expressions, conditions and aggregates of a wanted type, as marked text.

use crate::marked::{item, list, next, piece, theirs};
use crate::queries::Generator;
use crate::schema::Type::{self, *};

const COMPARISONS: [&str; 8] = ["=", "=", "=", "<>", "<", "<=", ">", ">="];

/// A column, or what stands as one after `group by`.
#[derive(Clone)]
pub struct Value {
    pub text: String,
    /// Empty unless it is a column.
    pub name: String,
    pub ty: Type,
}

impl Value {
    pub fn column(text: String, name: &str, ty: Type) -> Self {
        Self { text, name: name.into(), ty }
    }

    pub fn computed(text: String, ty: Type) -> Self {
        Self { text, name: String::new(), ty }
    }
}

pub struct Scope {
    pub local: Vec<Value>,
    pub outer: Vec<Value>,
    /// After `group by`, the columns that aggregates take.
    pub grouped: Option<Vec<Value>>,
}

impl Scope {
    fn of(local: &[Value]) -> Self {
        Self { local: local.to_vec(), outer: Vec::new(), grouped: None }
    }

    /// What a subquery can use.
    fn columns(&self) -> Vec<Value> {
        let is_qualified = |value: &&Value| !value.name.is_empty() && value.text != value.name;
        self.local.iter().chain(&self.outer).filter(is_qualified).cloned().collect()
    }
}

/// In these, `$` and a letter stand for an expression: `i`nt, `d`ecimal, `f`loat, `t`ext, `b`oolean, `D`ate,
/// `n` for an int of 32 bits, `z` for one that divides, and `_` for one of the type of the whole.
fn forms(ty: Type) -> &'static [&'static str] {
    match ty {
        Int => &[
            "($i + $i)",
            "($i + $i)",
            "($i - $i)",
            "($i * $i)",
            "($i * $i)",
            "($n / $z)",
            "($n % $z)",
            "(- $i)",
            "abs($i)",
            "length($t)",
            "cast($b as integer)",
            "($D - $D)",
            "cast(extract(month from $D) as integer)",
            "cast(least($d, 99) as integer)",
        ],
        Decimal => {
            &["($d + $d)", "($d - $i)", "($d * $d)", "($i * $d)", "abs($d)", "round($d, 1)", "floor($d)"]
        }
        Double => &["($f + $f)", "($f - $n)", "abs($f)", "cast($i as double precision)"],
        Text => &["($t || $t)", "upper($t)", "substr($t, 1, 1)", "cast($n as text)", "concat($t, $n)"],
        Date => {
            &["($D + $n)", "cast(date_trunc('month', $D) as date)", "cast($D + interval '1 month' as date)"]
        }
        Boolean | Rounded => &[],
    }
}

const FORMS_OF_ANY_TYPE: [&str; 8] = [
    "coalesce($_, $_)",
    "coalesce($_, $_)",
    "nullif($_, $_)",
    "case when $b then $_ end",
    "case when $b then $_ else $_ end",
    "case $i when $i then $_ when $i then $_ else $_ end",
    "least($_, $_)",
    "greatest($_, $_)",
];

const CONNECTIVES: [&str; 9] = [
    "($b and $b)",
    "($b and $b)",
    "($b or $b)",
    "($b or $b)",
    "(not $b)",
    "(not $b)",
    "($b is not true)",
    "($b is false)",
    "($b is unknown)",
];

const TESTS: [&str; 13] = [
    "($_ is null)",
    "($_ is null)",
    "($_ is not null)",
    "($_ is distinct from $_)",
    "($_ is not distinct from $_)",
    "($_ between $_ and $_)",
    "($_ not between $_ and $_)",
    "($_ in ($_, $_, $_))",
    "($_ not in ($_, $_))",
    "($t like 'a%')",
    "($t not like '_')",
    "($i < $d)",
    "(($i, $_) < ($i, $_))",
];

impl Generator {
    pub fn expression(&mut self, scope: &Scope, ty: Type, depth: usize) -> String {
        let text = match ty {
            Rounded => self.aggregate(&Scope::of(scope.grouped.as_ref().unwrap()), ty),
            Boolean if depth > 0 || self.chance(40) => return self.condition(scope, depth.saturating_sub(1)),
            _ if self.nests(10) => self.scalar(&scope.columns(), ty),
            _ if depth == 0 => return self.leaf(scope, ty),
            _ => {
                let among = if self.chance(40) { &FORMS_OF_ANY_TYPE } else { forms(ty) };
                self.fill(among, scope, ty, depth - 1)
            }
        };
        piece(ty.plainest(), text)
    }

    fn fill(&mut self, among: &[&str], scope: &Scope, ty: Type, depth: usize) -> String {
        let mut parts = self.pick(among).split('$');
        let mut text = parts.next().unwrap().to_string();
        for (hole, rest) in parts.map(|part| part.split_at(1)) {
            let ty = match hole {
                "i" | "n" | "z" => Int,
                "d" => Decimal,
                "f" => Double,
                "t" => Text,
                "b" => Boolean,
                "D" => Date,
                _ => ty,
            };
            let depth = self.rng.usize(..=depth);
            let inner = match hole {
                "b" => self.condition(scope, depth),
                _ => self.expression(scope, ty, depth),
            };
            // A sum of ints may be a numeric, which divides otherwise.
            text += &match hole {
                "n" => format!("cast({inner} as integer)"),
                "z" => format!("{}cast({inner} as integer){}", theirs("nullif("), theirs(", 0)")),
                _ => inner,
            };
            text += rest;
        }
        text
    }

    pub fn leaf(&mut self, scope: &Scope, ty: Type) -> String {
        let columns = if !scope.outer.is_empty() && self.chance(20) { &scope.outer } else { &scope.local };
        let text = match (self.column(columns, ty), &scope.grouped) {
            (Some(column), None) if self.chance_or_plain(80, 95) => column,
            (Some(column), Some(_)) if self.chance(55) => column,
            (_, Some(input)) if self.chance(85) => {
                self.aggregate(&Scope { local: input.clone(), outer: scope.outer.clone(), grouped: None }, ty)
            }
            (None, None) if !columns.is_empty() && self.chance(70) => {
                let Value { text, ty: tested, .. } = self.pick(columns);
                let [bound, low, high] = [tested, ty, ty].map(|ty| self.constant(ty));
                format!("case when {text} < {bound} then {low} when {text} >= {bound} then {high} end")
            }
            _ if self.chance(8) => format!("cast(null as {})", ty.name()),
            _ => self.constant(ty),
        };
        piece(ty.plainest(), text)
    }

    fn constant(&mut self, ty: Type) -> String {
        ty.literal(&ty.value(&mut self.rng))
    }

    fn column(&mut self, among: &[Value], ty: Type) -> Option<String> {
        let fitting: Vec<_> = among.iter().filter(|column| column.ty == ty).collect();
        self.rng.choice(fitting).map(|column| column.text.clone())
    }

    /// A type of which the scope has a column, if it has any.
    fn present_type(&mut self, columns: &[Value]) -> Type {
        self.rng.choice(columns).map_or(Int, |column| column.ty)
    }

    pub fn computed_key(&mut self, column: &Value) -> Value {
        let Value { text, ty, .. } = column;
        match self.rng.u8(..3) {
            0 => Value::computed(format!("({text} is null)"), Boolean),
            1 if *ty == Int => Value::computed(format!("({text} % 2)"), Int),
            _ => Value::computed(format!("coalesce({text}, {})", self.constant(*ty)), *ty),
        }
    }

    pub fn condition(&mut self, scope: &Scope, depth: usize) -> String {
        let ty = self.present_type(&scope.local);
        let text = if depth > 0 && self.chance(55) {
            self.fill(&CONNECTIVES, scope, Boolean, depth - 1)
        } else if self.nests(60) {
            self.subquery_test(scope, ty)
        } else if let Some(flag) = self.column(&scope.local, Boolean).filter(|_| self.chance(15)) {
            flag
        } else if self.chance(35) {
            self.fill(&TESTS, scope, if ty == Boolean { Int } else { ty }, depth)
        } else {
            let ty = if ty == Boolean { Int } else { ty };
            let left = self.expression(scope, ty, depth);
            let right = if self.chance(45) { self.constant(ty) } else { self.leaf(scope, ty) };
            format!("({left} {} {right})", self.pick(&COMPARISONS))
        };
        piece("true", text)
    }

    fn subquery_test(&mut self, scope: &Scope, ty: Type) -> String {
        let (outer, mut columns) = (scope.columns(), vec![self.output(ty)]);
        let (mut left, comparison) = (self.leaf(scope, ty), self.pick(&COMPARISONS));
        let test = match self.rng.u8(..12) {
            0..2 => "exists".into(),
            2..4 => "not exists".into(),
            4..8 => {
                if self.chance(25) {
                    columns.push(self.output(Int));
                    let second = self.leaf(scope, Int);
                    left =
                        format!("({})", list([item(&columns[0].name, left), item(&columns[1].name, second)]));
                }
                format!("{left} {}", self.pick(&["in", "not in"]))
            }
            8..10 => format!("{left} {comparison} {}", self.pick(&["any", "all"])),
            _ => return format!("({left} {comparison} {})", self.scalar(&outer, ty)),
        };
        format!("({test} ({}))", self.query(&outer, &columns, false).text)
    }

    /// A condition between two sets of columns: mostly an equality, or two.
    pub fn link(&mut self, left: &[Value], right: &[Value]) -> String {
        let comparison = match self.rng.u8(..20) {
            0 => "is not distinct from",
            1..7 => self.pick(&COMPARISONS),
            _ => "=",
        };
        let link = self.compared(left, comparison, right);
        if self.chance(12) { piece("true", format!("{link} and {}", self.link(left, right))) } else { link }
    }

    pub fn compared(&mut self, left: &[Value], comparison: &str, right: &[Value]) -> String {
        let is_number = |value: &Value| matches!(value.ty, Int | Decimal);
        let mut pairs = Vec::new();
        for (a, b) in left.iter().flat_map(|a| right.iter().map(move |b| (a, b))) {
            let is_qualified = a.text != a.name && b.text != b.name;
            if is_qualified && (a.ty == b.ty || (is_number(a) && is_number(b) && self.chance(20))) {
                pairs.push((a, b));
            }
        }
        let Some((a, b)) = self.rng.choice(pairs) else { return "true".into() };
        let shift = if a.ty == Int && self.chance(10) { self.optional(" + 1".into()) } else { String::new() };
        piece("true", format!("({}{shift} {comparison} {})", a.text, b.text))
    }

    /// An aggregate over the scope's own rows.
    pub fn aggregate(&mut self, scope: &Scope, ty: Type) -> String {
        let own = Scope::of(&scope.local);
        let (any, number) = (self.present_type(&own.local), self.pick(&[Int, Int, Decimal]));
        let distinct =
            if self.chance_or_plain(20, 35) { self.optional("distinct ".into()) } else { String::new() };
        let fraction = self.pick(&["0", "0.25", "0.5", "0.5", "0.9", "1"]);
        let mut rounding = None;
        let call = match (ty, self.rng.u8(..10)) {
            (Int, 0..3) => "count(*)".into(),
            (Int, 3..5) => format!("count({distinct}{})", self.argument(scope, any)),
            (Decimal, 0..2) => {
                rounding = Some(2);
                format!("avg({distinct}{})", self.argument(&own, Int))
            }
            (Int, 5..8) | (Decimal | Double, 0..7) => format!("sum({distinct}{})", self.argument(scope, ty)),
            (Boolean, _) => format!("{}({})", self.pick(&["bool_and", "bool_or"]), self.argument(&own, ty)),
            (Text, 0..5) => {
                let (text, key) = (self.argument(&own, Text), self.argument(&own, any));
                let first =
                    if distinct.is_empty() { item(&self.name("o"), self.directed(&key)) } else { "".into() };
                let order = list([first, next(self.directed(&text))]);
                format!("string_agg({distinct}{text}, ',' order by {order})")
            }
            (Rounded, 0..2) => {
                let key = self.argument(&own, Int);
                format!("percentile_cont({fraction}) within group (order by {})", self.directed(&key))
            }
            (Rounded, _) => {
                let name = self.pick(&["avg", "avg", "avg", "stddev", "variance", "stddev_pop", "var_pop"]);
                format!("{name}({distinct}{})", self.argument(&own, number))
            }
            _ if self.chance(15) => {
                let key = self.argument(&own, ty);
                format!("percentile_disc({fraction}) within group (order by {})", self.directed(&key))
            }
            _ => format!("{}({distinct}{})", self.pick(&["min", "max"]), self.argument(scope, ty)),
        };
        let filter = if self.chance(15) {
            let condition = self.condition(&own, 0);
            self.optional(format!(" filter (where {condition})"))
        } else {
            String::new()
        };
        match rounding {
            Some(digits) => format!("round({call}{filter}, {digits})"),
            None => call + &filter,
        }
    }

    /// An aggregate's argument. One with only outer columns would make it the outer query's aggregate.
    fn argument(&mut self, scope: &Scope, ty: Type) -> String {
        match (self.column(&scope.local, ty), self.column(&scope.outer, ty)) {
            (Some(own), Some(outer)) if self.chance(15) => match ty {
                Int | Decimal => format!("({own} {} {outer})", self.pick(&["+", "*"])),
                _ => format!("coalesce({own}, {outer})"),
            },
            (Some(own), _) if self.chance_or_plain(60, 95) => piece(ty.plainest(), own),
            _ => self.expression(&Scope::of(&scope.local), ty, 1),
        }
    }
}
