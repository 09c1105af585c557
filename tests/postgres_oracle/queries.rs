//! Random queries, as marked text. Each has one right answer, and nearly all are valid.

use crate::expressions::{Scope, Value};
use crate::marked::{Dialect, item, list, optional, piece, render, sorted, theirs};
use crate::schema::{Table, Type, pick};
use fastrand::Rng;

/// The most tables whose rows a query multiplies, give or take its last join.
const MOST_FACTORS: usize = 3;

/// A table, a view or a `with` query.
#[derive(Clone)]
pub struct Relation {
    name: String,
    columns: Vec<Output>,
    factors: usize,
}

#[derive(Clone)]
pub struct Output {
    pub name: String,
    pub ty: Type,
}

pub struct Query {
    pub text: String,
    factors: usize,
}

/// What a `from` clause, or a part of one, brings into scope.
struct Source {
    text: String,
    columns: Vec<Value>,
    factors: usize,
}

pub struct Generator {
    pub rng: Rng,
    relations: Vec<Relation>,
    tables: usize,
    names: usize,
    /// How many more inner queries this view may have.
    fuel: usize,
    /// Whether this view stacks operators on bare columns, which is where the planner takes its short cuts.
    is_plain: bool,
}

impl Generator {
    pub fn new(tables: &[Table], rng: Rng) -> Self {
        let relation = |table: &Table| {
            let columns = table.columns.iter().map(|it| Output { name: it.name.into(), ty: it.ty }).collect();
            Relation { name: table.name.clone(), columns, factors: 1 }
        };
        Self {
            rng,
            relations: tables.iter().map(relation).collect(),
            tables: tables.len(),
            names: 0,
            fuel: 0,
            is_plain: false,
        }
    }

    /// A view's query. Later views may use it.
    pub fn view(&mut self, name: &str) -> String {
        self.fuel = self.pick(&[0, 1, 1, 1, 2, 2, 3, 5]);
        self.is_plain = self.chance(40);
        let mut columns = self.outputs(4);
        if self.chance(12) {
            columns.push(Output { name: self.name("rounded"), ty: Type::Rounded });
        }
        let Query { text, factors } = self.query(&[], &columns, true);
        if factors < MOST_FACTORS {
            columns.retain(|column| column.ty != Type::Rounded);
            self.relations.push(Relation { name: name.into(), columns, factors });
        }
        text
    }

    pub fn chance(&mut self, percent: u8) -> bool {
        self.rng.u8(..100) < percent
    }

    /// A chance that is another in a plain view.
    pub fn chance_or_plain(&mut self, percent: u8, plain: u8) -> bool {
        self.chance(if self.is_plain { plain } else { percent })
    }

    pub fn pick<T: Clone>(&mut self, among: &[T]) -> T {
        pick(&mut self.rng, among)
    }

    pub fn name(&mut self, prefix: &str) -> String {
        self.names += 1;
        format!("{prefix}{}", self.names)
    }

    pub fn optional(&mut self, text: String) -> String {
        optional(&self.name("o"), text)
    }

    /// Whether to write an inner query here.
    pub fn nests(&mut self, percent: u8) -> bool {
        let nests = self.fuel > 0 && self.chance(percent);
        self.fuel -= usize::from(nests);
        nests
    }

    pub fn output(&mut self, ty: Type) -> Output {
        Output { name: self.name("c"), ty }
    }

    fn column_type(&mut self) -> Type {
        if self.chance_or_plain(0, 70) {
            return Type::Int;
        }
        let table = &self.relations[self.rng.usize(..self.tables)];
        pick(&mut self.rng, &table.columns).ty
    }

    fn outputs(&mut self, most: usize) -> Vec<Output> {
        let most = if self.is_plain { 2 } else { most };
        let types: Vec<_> = (0..self.rng.usize(1..=most)).map(|_| self.column_type()).collect();
        types.into_iter().map(|ty| self.output(ty)).collect()
    }

    pub fn query(&mut self, outer: &[Value], columns: &[Output], is_view: bool) -> Query {
        let known = self.relations.len();
        let with = match self.nests(12) {
            true if self.chance(45) => self.with_recursive(outer),
            true => self.with(outer),
            false => String::new(),
        };
        let is_exact = columns.iter().all(|column| column.ty != Type::Rounded);
        let Query { text, factors } = if is_exact && self.nests(12) {
            let Query { text, factors } = self.set_operation(outer, columns);
            let order = if self.chance(25) { self.order(columns, None, is_view) } else { String::new() };
            Query { text: text + &order, factors }
        } else if is_exact && self.chance(4) {
            self.top(outer, columns)
        } else {
            let is_ordered = is_exact && self.chance(if is_view { 25 } else { 15 });
            self.select(outer, columns, is_ordered, is_view)
        };
        self.relations.truncate(known);
        Query { text: piece("#query", with + &text), factors }
    }

    fn with(&mut self, outer: &[Value]) -> String {
        let (name, columns) = (self.name("w"), self.outputs(3));
        let Query { text, factors } = self.query(outer, &columns, false);
        let clause = format!("with {name} as ({text}) ");
        self.relations.push(Relation { name, columns, factors });
        self.optional(clause)
    }

    /// It ends, since it either only picks values or counts its rounds.
    fn with_recursive(&mut self, outer: &[Value]) -> String {
        let (name, mut columns) = (self.name("w"), self.outputs(2));
        let (first, all) = (self.query(outer, &columns, false).text, self.pick(&["", "", " all"]));
        let own: Vec<_> =
            columns.iter().map(|it| Value::column(format!("{name}.{}", it.name), &it.name, it.ty)).collect();
        let other = self.source(outer, &[]);
        let kind = self.pick(&["", "", "", "left "]);
        let on = self.on(kind, &own, &other.columns, outer);
        let scope = Scope { local: [own, other.columns].concat(), outer: outer.to_vec(), grouped: None };
        let counts = !all.is_empty() || self.chance(30);
        let items = columns.iter().map(|it| {
            item(&it.name, if counts { self.expression(&scope, it.ty, 1) } else { self.leaf(&scope, it.ty) })
        });
        let (items, test) =
            (list(items), if self.chance(35) { self.condition(&scope, 1) } else { "true".into() });
        let (round, firsts) =
            (self.output(Type::Int), list(columns.iter().map(|it| item(&it.name, &it.name))));
        let (n, distinct) = (&round.name, if all.is_empty() && self.chance(15) { "distinct " } else { "" });
        let (next, rounds) = if counts { (format!("{name}.{n} + 1"), 2) } else { ("0".into(), 1) };
        let clause = format!(
            "with recursive {name} as (select {firsts}, 0 as {n} from ({first}) as first union{all} select {distinct}{items}, {next} \
             from {name} {kind}join {} on {on} where {name}.{n} < {rounds} and {test}) ",
            other.text
        );
        columns.push(round);
        self.relations.push(Relation { name, columns, factors: MOST_FACTORS - 1 });
        self.optional(clause)
    }

    fn set_operation(&mut self, outer: &[Value], columns: &[Output]) -> Query {
        let (left, right) = (self.query(outer, columns, false), self.query(outer, columns, false));
        let operator = self.pick(&["union", "intersect", "except"]);
        let all = self.pick(&["", " all"]);
        let plain = render(&left.text, Dialect::Ours);
        let is_bare = plain.starts_with("select") && !plain.contains("order by");
        let first = if is_bare { left.text } else { format!("({})", left.text) };
        let text = format!("{first} {operator}{all} ({})", right.text);
        Query { text, factors: left.factors.max(right.factors) }
    }

    fn select(&mut self, outer: &[Value], columns: &[Output], is_ordered: bool, is_view: bool) -> Query {
        let is_exact = columns.iter().all(|column| column.ty != Type::Rounded);
        let (from, mut scope, factors) = self.from(outer);
        let group =
            if !is_exact || self.chance_or_plain(35, 50) { self.group(&mut scope) } else { String::new() };
        let items = self.items(&scope, columns);
        let (mut distinct, mut order) = (String::new(), String::new());
        if is_exact && self.chance(6) {
            let keys = self.rng.usize(1..=columns.len().min(2));
            let on = list(columns[..keys].iter().map(|column| item(&column.name, &column.name)));
            let all: Vec<_> = columns.iter().map(|it| item(&it.name, self.directed(&it.name))).collect();
            distinct = self.optional(format!("distinct on ({on}) "));
            order = format!(" order by {}", list(all));
        } else if is_exact && self.chance_or_plain(12, 25) {
            distinct = self.optional("distinct ".into());
        }
        if is_ordered && order.is_empty() {
            order = self.order(columns, Some(&scope).filter(|_| distinct.is_empty()), is_view);
        }
        Query { text: format!("select {distinct}{items}{from}{group}{order}"), factors }
    }

    /// The rows up to some rank, which may be shown.
    fn top(&mut self, outer: &[Value], columns: &[Output]) -> Query {
        let (from, scope, factors) = self.from(outer);
        let (rank, items) = (self.rank(&scope).unwrap_or("1".into()), self.items(&scope, columns));
        let shown = columns.iter().map(|Output { name, ty }| {
            item(
                name,
                if *ty == Type::Int && self.chance(30) { format!("place as {name}") } else { name.clone() },
            )
        });
        let (shown, test) = (list(shown), self.pick(&["= 1", "= 2", "<= 2", "< 2", "<= 0", "<= 3"]));
        let text = format!(
            "select {shown} from (select {items}, {rank} as place{from}) as ranked where place {test}"
        );
        Query { text, factors }
    }

    /// A query of one row at most, or of any number, for use as a value.
    pub fn scalar(&mut self, outer: &[Value], ty: Type) -> String {
        let column = self.output(ty);
        if self.chance(55) {
            let (from, scope, _) = self.from(outer);
            return format!("(select {}{from})", self.aggregate(&scope, ty));
        }
        let (name, query) = (column.name.clone(), self.query(outer, &[column], false).text);
        let only = theirs(format!("(select case count(*) when 1 then (array_agg({name}))[1] end from "));
        format!("{only}({query}){}", theirs(" as several)"))
    }

    fn items(&mut self, scope: &Scope, columns: &[Output]) -> String {
        let mut items = Vec::new();
        for Output { name, ty } in columns {
            let depth = if self.is_plain { 0 } else { self.pick(&[0, 0, 0, 1, 1, 2]) };
            let windowed = (*ty != Type::Rounded && self.chance(8)).then(|| self.window_function(scope, *ty));
            let value = windowed.flatten().unwrap_or_else(|| self.expression(scope, *ty, depth));
            items.push(item(name, format!("{value} as {name}")));
        }
        list(items)
    }

    /// `order by`, `limit` and `offset`. With a scope, the order may be by what is no column.
    fn order(&mut self, columns: &[Output], scope: Option<&Scope>, is_view: bool) -> String {
        let mut by = columns.to_vec();
        self.rng.shuffle(&mut by);
        let mut items = Vec::new();
        if let Some(hidden) =
            scope.filter(|_| self.chance(30)).and_then(|scope| self.rng.choice(&scope.local))
        {
            items.push(item(&self.name("o"), self.directed(&hidden.text)));
        } else {
            by.truncate(self.rng.usize(1..=2));
        }
        for Output { name, .. } in &by {
            let note = if is_view { sorted(name) } else { String::new() };
            items.push(item(name, self.directed(name) + &note));
        }
        let ties = theirs(String::from_iter(columns.iter().map(|column| item(&column.name, &column.name))));
        let mut text = format!(" order by {}{ties}", list(items));
        for (word, percent) in [("limit", if is_view { 65 } else { 90 }), ("offset", 25)] {
            if self.chance(percent) {
                let count = self.pick(&[0, 1, 1, 1, 1, 2, 2, 3, 5]);
                text += &self.optional(format!(" {word} {count}"));
            }
        }
        self.optional(text)
    }

    pub fn directed(&mut self, key: &str) -> String {
        let direction = self.pick(&["", "", " desc", " desc", " nulls first", " desc nulls last"]);
        format!("{key}{}", self.optional(direction.into()))
    }

    /// `group by` and `having`, after which the scope has only keys and aggregates.
    fn group(&mut self, scope: &mut Scope) -> String {
        let mut input = scope.local.clone();
        self.rng.shuffle(&mut input);
        let mut keys: Vec<_> = input.iter().take(self.pick(&[0, 1, 1, 1, 2, 2, 3])).cloned().collect();
        let has_sets = !keys.is_empty() && self.chance(18);
        if let Some(key) = keys.first_mut().filter(|_| !has_sets && self.chance(20)) {
            *key = self.computed_key(key);
        }
        let labels: Vec<_> = keys.iter().map(|_| self.name("o")).collect();
        let some = |from: usize, to: usize| list((from..to).map(|at| item(&labels[at], &keys[at].text)));
        let (count, all) = (keys.len(), some(0, keys.len()));
        let by = match self.rng.u8(..5) {
            _ if !has_sets => all.clone(),
            0 => format!("rollup ({all})"),
            1 => format!("cube ({all})"),
            2 if count > 1 => format!("{}, rollup ({})", some(0, 1), some(1, count)),
            3 => format!("grouping sets (({all}), (), ({}))", some(0, 1)),
            _ => format!("grouping sets (({}), ({}))", some(0, 1), some(1, count)),
        };
        let mut text = if count == 0 { String::new() } else { self.optional(format!(" group by {by}")) };
        if has_sets {
            keys.push(Value::computed(format!("grouping({all})"), Type::Int));
        }
        *scope = Scope { local: keys, outer: scope.outer.clone(), grouped: Some(input) };
        if self.chance_or_plain(30, 10) {
            let condition = self.condition(scope, 1);
            text += &self.optional(format!(" having {condition}"));
        }
        text
    }

    /// `from` and `where`.
    fn from(&mut self, outer: &[Value]) -> (String, Scope, usize) {
        let mut source = self.joins(outer);
        let mut conditions = Vec::new();
        while source.factors < MOST_FACTORS && self.chance(15) {
            let next = self.source(outer, &source.columns);
            if self.chance(80) {
                conditions.push(self.link(&source.columns, &next.columns));
            }
            source.text = piece("#from", format!("{}, {}", source.text, next.text));
            source.columns.extend(next.columns);
            source.factors += next.factors;
        }
        if !outer.is_empty() && self.chance(65) {
            conditions.push(self.link(&source.columns, outer));
        }
        // A column that `using` merges has no table's name before it, and a later table may have one like it.
        let all = source.columns.clone();
        let count = |name: &str| all.iter().filter(|column| column.name == name).count();
        source.columns.retain(|column| column.text != column.name || count(&column.name) == 3);
        let scope = Scope { local: source.columns, outer: outer.to_vec(), grouped: None };
        if self.chance_or_plain(if self.fuel > 0 { 65 } else { 35 }, 25) {
            let depth = self.pick(&[0, 0, 1, 1, 2]);
            conditions.push(self.condition(&scope, depth));
        }
        let all = conditions.into_iter().reduce(|a, b| piece("true", format!("{a} and {b}")));
        let filter = all.map_or(String::new(), |all| self.optional(format!(" where {all}")));
        (format!(" from {}{filter}", source.text), scope, source.factors)
    }

    fn joins(&mut self, outer: &[Value]) -> Source {
        let mut left = self.source(outer, &[]);
        while left.factors < MOST_FACTORS && self.chance_or_plain(if outer.is_empty() { 38 } else { 20 }, 20)
        {
            left = self.join(left, outer);
        }
        left
    }

    fn join(&mut self, mut left: Source, outer: &[Value]) -> Source {
        let kind = self.pick(&["", "", "", "left ", "left ", "left ", "right ", "full ", "full ", "cross "]);
        let beside = if matches!(kind, "right " | "full ") { &[][..] } else { &left.columns };
        let mut right = self.source(outer, beside);
        if left.factors + right.factors < MOST_FACTORS && self.chance(10) {
            right = self.join(right, outer);
            right.text = piece("#from", format!("({})", right.text));
        }
        let once = |columns: &[Value], name: &str| columns.iter().filter(|it| it.name == name).count() == 1;
        let shared = left.columns.iter().filter(|it| once(&left.columns, &it.name));
        let shared: Vec<_> = shared.filter(|it| once(&right.columns, &it.name)).cloned().collect();
        let condition = if kind == "cross " {
            String::new()
        } else if !shared.is_empty() && self.chance(20) {
            let Value { name, ty, .. } = self.pick(&shared);
            right.columns.push(Value::column(name.clone(), &name, ty));
            format!(" using ({name})")
        } else {
            format!(" on {}", self.on(kind, &left.columns, &right.columns, outer))
        };
        left.text = piece("#from", format!("{} {kind}join {}{condition}", left.text, right.text));
        left.columns.extend(right.columns);
        left.factors += right.factors;
        left
    }

    fn on(&mut self, kind: &str, left: &[Value], right: &[Value], outer: &[Value]) -> String {
        let qualified =
            |columns: &[Value]| Vec::from_iter(columns.iter().filter(|it| it.text != it.name).cloned());
        let (left, right) = (qualified(left), qualified(right));
        // PostgreSQL has no full join without an equality.
        let link = if kind == "full " { self.compared(&left, "=", &right) } else { self.link(&left, &right) };
        if self.chance(65) {
            return link;
        }
        let scope = Scope { local: [left, right].concat(), outer: outer.to_vec(), grouped: None };
        let word = if kind == "full " || self.chance(80) { "and" } else { "or" };
        piece("true", format!("{link} {word} {}", self.condition(&scope, 1)))
    }

    /// A named relation, `values` or a subquery, which may use the columns `beside` it.
    fn source(&mut self, outer: &[Value], beside: &[Value]) -> Source {
        let alias = self.name("r");
        let percent = if self.is_plain {
            65
        } else if beside.is_empty() {
            20
        } else {
            35
        };
        let (text, columns, factors) = if self.nests(percent) {
            let is_lateral = !beside.is_empty() && self.chance(50);
            let (outer, columns) = ([outer, if is_lateral { beside } else { &[] }].concat(), self.outputs(3));
            let Query { text, factors } = self.query(&outer, &columns, false);
            (format!("{}({text}) as {alias}", if is_lateral { "lateral " } else { "" }), columns, factors)
        } else if self.chance(4) {
            let columns = self.outputs(2);
            let rows: Vec<_> = (0..self.rng.u8(1..4)).map(|_| self.values_row(outer, &columns)).collect();
            let names = list(columns.iter().map(|column| item(&column.name, &column.name)));
            (format!("(values {}) as {alias} ({names})", list(rows)), columns, 1)
        } else {
            let at = match self.relations.last().is_some_and(|last| last.name.starts_with('w')) {
                true if self.chance(65) => self.relations.len() - 1,
                _ if self.chance(10) => self.rng.usize(..self.relations.len()),
                _ => self.rng.usize(..self.tables),
            };
            let Relation { name, columns, factors } = self.relations[at].clone();
            (format!("{name} {alias}"), columns, factors)
        };
        let column = |Output { name, ty }| Value::column(format!("{alias}.{name}"), &name, ty);
        Source { text: piece("#from", text), columns: columns.into_iter().map(column).collect(), factors }
    }

    fn values_row(&mut self, outer: &[Value], columns: &[Output]) -> String {
        let scope = Scope { local: Vec::new(), outer: outer.to_vec(), grouped: None };
        let cells: Vec<_> = columns.iter().map(|it| item(&it.name, self.leaf(&scope, it.ty))).collect();
        item(&self.name("o"), format!("({})", list(cells)))
    }
}
