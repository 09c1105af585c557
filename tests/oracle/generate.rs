//! Random pipelines. Each is well typed and binds its variables by construction.

use crate::query::{COMPARISONS, Expr, Form, Sort, Symbol, Type, Variable};
use crate::rounding::is_inexact;
use crate::stream::{pick, text_key};
use fastrand::Rng;

/// The types of weights, each with the letter that its names start with.
const WEIGHTS: [(&str, Type); 12] = [
    ("u", Type::Int),
    ("v", Type::Int),
    ("dec", Type::Decimal),
    ("rat", Type::Rational),
    ("flo", Type::Float),
    ("six", Type::Mod(6)),
    ("wide", Type::Mod(1 << 63)),
    ("bit", Type::Bits),
    ("why", Type::Provenance),
    ("spread", Type::Spread),
    ("capped", Type::Capped),
    ("gauss", Type::Gaussian),
];

/// More variables than this in one place make brute force too slow.
const SCOPE: usize = 5;

pub fn facts() -> Vec<Symbol> {
    use Sort::{Id, Int, Text};
    let fact = |word, name: &str, columns: &[Sort], ty| {
        let keys = columns.iter().enumerate().map(|(id, &sort)| Variable { id, sort }).collect();
        Symbol { name: name.into(), word, keys, ty, result: None, body: None, inexact: false }
    };
    let relation = |name, columns| fact("relation", name, columns, Type::Bool);
    let function = |name, columns, sort: Sort| Symbol {
        result: Some(sort),
        ..fact("function", name, columns, sort.ty())
    };
    let mut facts = vec![
        relation("e", &[Int, Int]),
        relation("g", &[Int, Int]),
        relation("r", &[Int, Int, Int]),
        relation("quad", &[Int, Int, Text, Int]),
        relation("p", &[Int]),
        relation("s", &[Int]),
        relation("on", &[]),
        relation("tagged", &[Int, Text]),
        relation("hot", &[Text]),
        relation("owns", &[Id, Int]),
        function("f", &[Int], Int),
        function("h", &[Int, Int], Int),
        function("home", &[], Int),
        function("label", &[Int], Text),
        function("owner", &[Int], Id),
        fact("weight", "price", &[Text], Type::Int),
        fact("weight", "age", &[Id], Type::Int),
        fact("weight", "u3", &[Int; 3], Type::Int),
    ];
    for (name, ty) in WEIGHTS {
        facts.extend((0..3).map(|arity| fact("weight", &format!("{name}{arity}"), &[Int; 2][..arity], ty)));
    }
    facts
}

/// All the facts, then a few lets and queries, each after those that it looks up.
pub fn pipeline(rng: &mut Rng) -> Vec<Symbol> {
    let symbols = facts();
    // A case keeps to a few facts, so that a short stream makes them meet.
    let appeal = |fact: &Symbol| match (fact.name.as_str(), fact.keys.len()) {
        ("e", _) => 40,
        ("p" | "u1", _) => 12,
        (_, 1 | 2) => pick(rng, &[1, 1, 1, 12]),
        _ => pick(rng, &[1, 1, 1, 1, 1, 1, 5]),
    };
    let appeal = symbols.iter().map(appeal).collect();
    let wild = pick(rng, &[0, 10, 20, 30, 50]);
    let mut generator =
        Generator { rng, symbols, appeal, scope: Vec::new(), variables: 0, wild, is_copied: false };
    for left in (0..pick(generator.rng, &[1, 1, 1, 2, 2, 3])).rev() {
        let word = if left == 0 || generator.chance(30) { "query" } else { "let" };
        let query = generator.query(word, left);
        generator.symbols.push(query);
        generator.appeal.push(60);
    }
    generator.symbols
}

struct Generator<'a> {
    rng: &'a mut Rng,
    symbols: Vec<Symbol>,
    /// How likely each symbol is to be chosen.
    appeal: Vec<u32>,
    scope: Vec<Variable>,
    variables: usize,
    /// The percentage of choices that leave the common shapes.
    wild: u32,
    /// Whether what is being built will be written several times. Copies of copies have too many variables.
    is_copied: bool,
}

pub fn infix(sign: &'static str, left: Expr, right: Expr) -> Expr {
    if matches!(sign, "least" | "greatest") { Form::Call(sign) } else { Form::Infix(sign) }.of([left, right])
}

pub fn not(condition: Expr) -> Expr {
    Form::Prefix("not").of([condition])
}

pub fn chain(sign: &'static str, parts: Vec<Expr>) -> Expr {
    parts.into_iter().reduce(|left, right| infix(sign, left, right)).unwrap_or(Form::Truth(true).of([]))
}

impl Generator<'_> {
    fn chance(&mut self, percent: u32) -> bool {
        self.rng.u32(..100) < percent
    }

    fn is_wild(&mut self) -> bool {
        self.chance(self.wild)
    }

    fn query(&mut self, word: &'static str, number: usize) -> Symbol {
        (self.scope, self.variables) = (Vec::new(), 0);
        let arity =
            pick(self.rng, if word == "let" { &[0, 1, 1, 1, 2, 2] } else { &[0, 0, 0, 1, 1, 1, 2, 2, 3, 4] });
        let keys = self.introduce(arity);
        let (depth, ty) = (pick(self.rng, &[1, 1, 2, 2, 3]), self.any_type());
        let mut body = match self.rng.u32(..10) {
            0..3 if arity > 0 => chain("and", self.conjuncts(&keys, &[], depth)),
            0..2 => self.condition(depth),
            3..5 => {
                let guard = chain("and", self.conjuncts(&keys, &[], depth - 1));
                let value = self.value(ty, depth);
                if arity == 0 { value } else { Form::If.of([guard, value]) }
            }
            _ => self.aggregate(ty, &keys, depth),
        };
        body.infer(&self.symbols);
        let result = match body.form {
            Form::Lookup(symbol) if body.ty != Type::Bool => self.symbols[symbol].result,
            Form::Aggregate("count", _) => Some(Sort::Int),
            _ => None,
        };
        let inexact = is_inexact(&body, &self.symbols);
        Symbol { name: format!("q{number}"), word, keys, ty: body.ty, result, body: Some(body), inexact }
    }

    fn any_type(&mut self) -> Type {
        match self.rng.u32(..20) {
            0..8 => Type::Int,
            8 => Type::Text,
            9 => Type::Provenance,
            10 => Type::Float,
            _ => pick(self.rng, &WEIGHTS[2..]).1,
        }
    }

    fn introduce(&mut self, count: usize) -> Vec<Variable> {
        let start = self.scope.len();
        for _ in 0..count {
            let sort =
                if self.is_wild() { pick(self.rng, &[Sort::Int, Sort::Text, Sort::Id]) } else { Sort::Int };
            self.scope.push(Variable { id: self.variables, sort });
            self.variables += 1;
        }
        self.scope[start..].to_vec()
    }

    /// Builds something over up to `most` new variables.
    fn scoped(&mut self, most: usize, build: impl FnOnce(&mut Self, Vec<Variable>) -> Expr) -> Expr {
        let outer = self.scope.len();
        let count = self.rng.usize(1..=most.min(SCOPE.saturating_sub(outer)).max(1));
        let variables = self.introduce(count);
        let built = build(self, variables);
        self.scope.truncate(outer);
        built
    }

    fn has_room(&self, depth: u32) -> bool {
        depth > 0 && self.scope.len() < SCOPE && self.variables < 12
    }

    fn symbol(&mut self, fits: impl Fn(&Symbol) -> bool) -> Option<usize> {
        let fitting = (0..self.symbols.len()).filter(|&index| fits(&self.symbols[index]));
        let tickets: Vec<_> =
            fitting.flat_map(|index| std::iter::repeat_n(index, self.appeal[index] as usize)).collect();
        self.rng.choice(tickets)
    }

    fn variable(&mut self, sort: Sort, besides: &[Expr]) -> Option<Variable> {
        let unused = |variable: &Variable| besides.iter().all(|used| used.form != Form::Variable(*variable));
        let fitting: Vec<_> = self.scope.iter().copied().filter(|it| it.sort == sort && unused(it)).collect();
        self.rng.choice(fitting)
    }

    fn constant(&mut self, sort: Sort) -> Expr {
        let number = self.rng.i64(0..3);
        Form::Constant(if sort == Sort::Text { text_key(number) } else { number.into() }).of([])
    }

    fn argument(&mut self, sort: Sort, others: &[Expr], is_condition: bool) -> Expr {
        if !self.is_wild()
            && let Some(variable) = self.variable(sort, others)
        {
            return variable.into();
        }
        match self.rng.u32(..10) {
            0..3 if is_condition => Form::Wildcard.of([]),
            3..5 => self.applied(sort),
            5 => self.constant(sort),
            _ => self.variable(sort, &[]).map_or_else(|| self.constant(sort), Expr::from),
        }
    }

    fn applied(&mut self, sort: Sort) -> Expr {
        let function =
            self.symbol(|symbol| symbol.result == Some(sort)).expect("a function to each key type");
        self.lookup(function, None, false)
    }

    /// A look-up that has `binding` among its arguments.
    fn lookup(&mut self, symbol: usize, binding: Option<Variable>, is_condition: bool) -> Expr {
        let columns = self.symbols[symbol].keys.clone();
        let places: Vec<_> =
            columns.iter().filter(|key| Some(key.sort) == binding.map(|it| it.sort)).collect();
        let place = self.rng.choice(places).map(|column| column.id);
        let mut arguments: Vec<Expr> = binding.map(Expr::from).into_iter().collect();
        for column in columns.iter().filter(|column| Some(column.id) != place) {
            let argument = self.argument(column.sort, &arguments, is_condition);
            arguments.push(argument);
        }
        arguments[..place.map_or(0, |place| place + 1)].rotate_left(usize::from(place.is_some()));
        Form::Lookup(symbol).of(arguments)
    }

    /// A look-up that binds a variable: a value of the type, or else a condition.
    fn atom(&mut self, variable: Variable, ty: Option<Type>) -> Option<Expr> {
        let plain = ty.is_none() && self.chance(60);
        let symbol = self.symbol(|symbol| {
            let fits = ty.map_or(!plain || symbol.ty == Type::Bool, |ty| symbol.ty == ty);
            fits && symbol.keys.iter().any(|key| key.sort == variable.sort)
        })?;
        Some(self.lookup(symbol, Some(variable), ty.is_none()))
    }

    /// A condition that binds a variable. Only those of a lower id may be needed for that.
    fn binder(&mut self, variable: Variable, depth: u32) -> Expr {
        match if self.is_wild() { self.rng.u32(..5) } else { self.rng.u32(..25) } {
            0 => infix("or", self.binder(variable, 0), self.binder(variable, depth.saturating_sub(1))),
            1 if self.has_room(depth) => self.scoped(2, |this, inner| {
                let link = this.binder(variable, 0);
                let rest = this.conjuncts(&inner, &[], depth - 1);
                Form::Aggregate("exists", inner).of([chain("and", [vec![link], rest].concat())])
            }),
            2 => {
                let weight = self.atom(variable, Some(Type::Int)).expect("an int weight of each key type");
                infix(pick(self.rng, &COMPARISONS), weight, self.value(Type::Int, 0))
            }
            3 => {
                let scope = self.scope.clone();
                self.scope.retain(|known| known.id < variable.id);
                let value = match variable.sort {
                    Sort::Id => self.applied(Sort::Id),
                    sort if self.chance(40) => self.applied(sort),
                    sort => self.value(sort.ty(), depth),
                };
                self.scope = scope;
                infix("=", variable.into(), value)
            }
            _ => self.atom(variable, None).expect("a relation over each key type"),
        }
    }

    /// Conditions that bind all of `variables` but those `bound` elsewhere, and a few that only filter.
    fn conjuncts(&mut self, variables: &[Variable], bound: &[Variable], depth: u32) -> Vec<Expr> {
        let mut parts: Vec<Expr> = Vec::new();
        for &variable in variables {
            let binds = |part: &Expr| {
                matches!(part.form, Form::Lookup(_))
                    && part.operands.iter().any(|it| it.form == Form::Variable(variable))
            };
            if !(bound.contains(&variable) || parts.iter().any(binds)) || self.chance(45) {
                parts.push(self.binder(variable, depth));
            }
        }
        for _ in 0..pick(self.rng, &[0, 0, 0, 1, 1, 1, 2, 3]).min(self.scope.len()) {
            parts.push(self.condition(depth));
        }
        if self.chance(10) {
            for (index, &left) in self.scope.iter().enumerate().take(4) {
                let alike = self.scope[..index].iter().filter(|right| right.sort == left.sort);
                parts.extend(alike.map(|&right| infix("!=", left.into(), right.into())));
            }
        }
        self.rng.shuffle(&mut parts);
        parts
    }

    fn condition(&mut self, depth: u32) -> Expr {
        let less = depth.saturating_sub(1);
        match self.rng.u32(..20) {
            0..5 if self.scope.len() > 1 => {
                let left = pick(self.rng, &self.scope);
                let sign = if self.chance(75) { "!=" } else { pick(self.rng, &COMPARISONS) };
                let right = self.variable(left.sort, &[left.into()]);
                infix(sign, left.into(), right.map_or_else(|| self.constant(left.sort), Expr::from))
            }
            0..9 if !self.scope.is_empty() => not(self.fact_condition()),
            0..13 if self.has_room(depth) => self.scoped(2, |this, variables| {
                let range = chain("and", this.conjuncts(&variables, &[], less));
                match this.rng.u32(..3) {
                    0 => Form::Aggregate("forall", variables).of([range, this.condition(less)]),
                    1 => not(Form::Aggregate("exists", variables).of([range])),
                    _ => Form::Aggregate("exists", variables).of([range]),
                }
            }),
            13..16 => self.comparison(depth),
            16 if depth > 0 => {
                infix(pick(self.rng, &["or", "or", "and"]), self.condition(less), self.condition(less))
            }
            17 if depth > 0 => not(self.condition(less)),
            18 if depth > 0 && self.is_wild() => {
                // A branch under `not` is no value, so the other one is read as a condition too.
                let parts = [self.condition(less), not(self.condition(less)), self.condition(less)];
                Form::If.of(&parts[..self.rng.usize(2..=3)])
            }
            19 if self.is_wild() => Form::Truth(self.rng.bool()).of([]),
            _ => self.fact_condition(),
        }
    }

    fn fact_condition(&mut self) -> Expr {
        let symbol = self.symbol(|_| true).expect("a fact");
        self.lookup(symbol, None, true)
    }

    fn comparison(&mut self, depth: u32) -> Expr {
        let ty = if self.is_wild() { self.any_type() } else { Type::Int };
        let signs = match ty {
            Type::Mod(_) | Type::Bits => &COMPARISONS[..2],
            _ if ty.is_number() || ty == Type::Text => &COMPARISONS,
            _ => return self.fact_condition(),
        };
        let left = self.value(ty, depth);
        let right = if ty.has_subtraction() && self.chance(50) {
            self.rng.i64(-1..4).into()
        } else {
            self.operand(ty, 0)
        };
        infix(pick(self.rng, signs), left, right)
    }

    /// An aggregate of the type, which also binds `keys`.
    fn aggregate(&mut self, ty: Type, keys: &[Variable], depth: u32) -> Expr {
        if matches!(ty, Type::Int | Type::Decimal | Type::Rational) && !self.is_copied && self.chance(20) {
            return self.siblings(ty, keys, depth);
        }
        let word = match ty {
            Type::Int => pick(self.rng, &["count", "sum", "sum", "min", "max"]),
            Type::Decimal => pick(self.rng, &["sum", "min", "max"]),
            Type::Rational | Type::Float => pick(self.rng, &["sum", "sum", "min", "max", "avg"]),
            Type::Text => pick(self.rng, &["min", "max"]),
            _ => "sum",
        };
        let most = if self.scope.len() == keys.len() { pick(self.rng, &[3, 4, 4, 5]) } else { 2 };
        self.scoped(most, |this, variables| {
            let all = [keys, &variables].concat();
            let mut bound = Vec::new();
            let body = (word != "count").then(|| this.term(word, ty, &all, &mut bound, depth - 1));
            let range = chain("and", this.conjuncts(&all, &bound, depth - 1));
            Form::Aggregate(word, variables).of([range].into_iter().chain(body).collect::<Vec<_>>())
        })
    }

    /// Several aggregates over the same variables and nearly the same condition, which can share a circuit.
    fn siblings(&mut self, ty: Type, keys: &[Variable], depth: u32) -> Expr {
        self.scoped(if self.scope.len() == keys.len() { 3 } else { 1 }, |this, variables| {
            let all = [keys, &variables].concat();
            this.is_copied = true;
            let common = chain("and", this.conjuncts(&all, &[], depth - 1));
            this.is_copied = false;
            let mut members = Vec::new();
            for at in 0..this.rng.usize(2..=3) {
                let words =
                    if ty == Type::Rational { ["sum", "count", "avg"] } else { ["sum", "count", "sum"] };
                let word = if at == 0 { "sum" } else { pick(this.rng, &words) };
                let body = (word != "count").then(|| this.term(word, ty, &all, &mut Vec::new(), 0));
                let own = this.chance(30).then(|| this.condition(0));
                let range = chain("and", [common.clone()].into_iter().chain(own).collect());
                let parts: Vec<_> = [range].into_iter().chain(body).collect();
                members.push(Form::Aggregate(word, variables.clone()).of(parts));
            }
            let value = chain(pick(this.rng, &["+", "-"]), members);
            let exists = Form::Aggregate("exists", variables).of([common]);
            if keys.is_empty() && this.chance(50) { value } else { Form::If.of([exists, value]) }
        })
    }

    /// An aggregate's body: mostly a product in one of its semirings. What it binds is added to `bound`.
    fn term(
        &mut self,
        word: &str,
        ty: Type,
        variables: &[Variable],
        bound: &mut Vec<Variable>,
        depth: u32,
    ) -> Expr {
        let times = match word {
            _ if ty == Type::Text => pick(self.rng, &["least", "greatest"]),
            "min" | "max" => pick(self.rng, &["+", "+", "+", "*", "least", "greatest"]),
            _ => pick(self.rng, &["*", "*", "*", "*", "+"]),
        };
        let mut factors = Vec::new();
        for &variable in variables {
            if self.chance(60)
                && let Some(factor) = self.atom(variable, Some(ty))
            {
                factors.push(factor);
                bound.push(variable);
            }
        }
        if factors.is_empty() || self.is_wild() {
            factors.push(self.value(ty, depth + 1));
        }
        chain(times, factors)
    }

    /// A value that may stand beside one of the type.
    fn operand(&mut self, ty: Type, depth: u32) -> Expr {
        match ty {
            _ if self.chance(70) => self.value(ty, depth),
            Type::Rational | Type::Float if self.chance(50) => self.value(Type::Decimal, depth),
            _ if ty.has_subtraction() => self.value(Type::Int, depth),
            Type::Text => self.constant(Sort::Text),
            _ if self.chance(30) => 0.into(),
            _ => self.value(ty, depth),
        }
    }

    fn value(&mut self, ty: Type, depth: u32) -> Expr {
        let Some(less) = depth.checked_sub(1).filter(|_| self.chance(75)) else { return self.leaf(ty) };
        let mut signs = vec!["??"];
        signs.extend(if ty == Type::Text { &[][..] } else { &["+", "*"] });
        signs.extend(if ty.has_subtraction() { &["-"][..] } else { &[] });
        signs.extend(if ty.is_number() || ty == Type::Text { &["least", "greatest"][..] } else { &[] });
        signs.extend(match ty {
            Type::Int => &["%"][..],
            Type::Rational | Type::Float => &["/", "/"],
            _ => &[],
        });
        match self.rng.u32(..12) {
            0..4 if self.has_room(depth) => self.aggregate(ty, &[], depth),
            4 => Form::If.of([self.condition(less), self.value(ty, less)]),
            5 => Form::If.of([self.condition(less), self.value(ty, less), self.operand(ty, less)]),
            6 if ty.has_subtraction() && self.chance(40) => Form::Prefix("-").of([self.value(ty, less)]),
            6 if ty.is_number() => Form::Call("abs").of([self.value(ty, less)]),
            7..10 if matches!(ty, Type::Rational | Type::Float) => {
                let from = pick(self.rng, &[Type::Int, Type::Decimal, Type::Rational, Type::Float]);
                Form::Call(if ty == Type::Float { "float" } else { "rational" }).of([self.value(from, less)])
            }
            _ => {
                let mut sides = [self.value(ty, less), self.operand(ty, less)];
                sides.rotate_left(usize::from(self.chance(25)));
                let [left, right] = sides;
                infix(pick(self.rng, &signs), left, right)
            }
        }
    }

    fn leaf(&mut self, ty: Type) -> Expr {
        match (self.rng.u32(..10), ty) {
            (0, Type::Int) => self.rng.i64(-2..5).into(),
            (0 | 1, Type::Decimal) => Form::Cents(self.rng.i64(-100..300)).of([]),
            (1 | 2, Type::Int) | (0..5, Type::Text) => {
                self.argument(if ty == Type::Text { Sort::Text } else { Sort::Int }, &[], false)
            }
            _ => {
                // A value taken from an `Id` would pass that key type on to a variable that equals it.
                let fits = |symbol: &Symbol| symbol.ty == ty && symbol.result != Some(Sort::Id);
                let symbol = self.symbol(fits).expect("a fact of each type");
                self.lookup(symbol, None, false)
            }
        }
    }
}
