//! Queries as trees. They share no code with the crate's parser, and print as pipeline text.

use reachout::Key;

/// A key type. `Id` is declared, and is made of ints.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sort {
    Int,
    Text,
    Id,
}

/// A value type. Where two meet, the later one wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Type {
    Bool,
    Int,
    Decimal,
    Rational,
    Float,
    Mod(u64),
    Bits,
    Provenance,
    Spread,
    Capped,
    Gaussian,
    Text,
}

/// A fact, or a query if it has a body.
#[derive(Clone, Debug)]
pub struct Symbol {
    pub name: String,
    /// The word that starts its declaration.
    pub word: &'static str,
    /// A query's keys are the variables of its body. A fact's only name its columns.
    pub keys: Vec<Variable>,
    pub ty: Type,
    /// The key type of its value, if it can be applied in a look-up's argument.
    pub result: Option<Sort>,
    pub body: Option<Expr>,
    /// Whether its floats are compared with a tolerance.
    pub inexact: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Variable {
    pub id: usize,
    pub sort: Sort,
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub form: Form,
    pub operands: Vec<Expr>,
    /// Set by [`Expr::infer`].
    pub ty: Type,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Form {
    Constant(Key),
    /// A decimal, in hundredths.
    Cents(i64),
    Truth(bool),
    Variable(Variable),
    Wildcard,
    /// An index into the symbols.
    Lookup(usize),
    /// `not` or `-`.
    Prefix(&'static str),
    Infix(&'static str),
    Call(&'static str),
    If,
    /// The operands are the `where` and, but for `count` and `exists`, the body.
    Aggregate(&'static str, Vec<Variable>),
}

pub const COMPARISONS: [&str; 6] = ["=", "!=", "<", "<=", ">", ">="];

impl Form {
    pub fn of(self, operands: impl Into<Vec<Expr>>) -> Expr {
        Expr { form: self, operands: operands.into(), ty: Type::Bool }
    }
}

impl From<Variable> for Expr {
    fn from(variable: Variable) -> Self {
        Form::Variable(variable).of([])
    }
}

impl From<i64> for Expr {
    fn from(number: i64) -> Self {
        Form::Constant(number.into()).of([])
    }
}

impl Sort {
    pub fn ty(self) -> Type {
        if self == Self::Text { Type::Text } else { Type::Int }
    }

    fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }
}

impl Type {
    pub fn is_number(self) -> bool {
        (Self::Int..=Self::Float).contains(&self)
    }

    pub fn has_subtraction(self) -> bool {
        self.is_number() || matches!(self, Self::Mod(_))
    }

    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }
}

impl Variable {
    fn name(self) -> String {
        match "xyzabcdijk".get(self.id..=self.id) {
            Some(letter) => letter.into(),
            None => format!("x{}", self.id),
        }
    }
}

fn commas(items: impl Iterator<Item = String>) -> String {
    items.collect::<Vec<_>>().join(", ")
}

impl Expr {
    /// This expression and all that are under it.
    pub fn parts(&self) -> Vec<&Self> {
        std::iter::once(self).chain(self.operands.iter().flat_map(Self::parts)).collect()
    }

    pub fn infer(&mut self, symbols: &[Symbol]) {
        self.operands.iter_mut().for_each(|operand| operand.infer(symbols));
        let widest = |skip| self.operands.iter().skip(skip).map(|part| part.ty).max().unwrap_or(Type::Int);
        let quotient = |ty| if ty == Type::Rational { ty } else { Type::Float };
        self.ty = match &self.form {
            Form::Constant(Key::Text(_)) => Type::Text,
            Form::Constant(_) | Form::Wildcard => Type::Int,
            Form::Cents(_) => Type::Decimal,
            Form::Variable(variable) => variable.sort.ty(),
            Form::Lookup(_) if self.operands.iter().any(|key| key.form == Form::Wildcard) => Type::Bool,
            Form::Lookup(symbol) => symbols[*symbol].ty,
            Form::Truth(_) | Form::Prefix("not") | Form::Infix("and" | "or") => Type::Bool,
            Form::Aggregate("exists" | "forall", _) => Type::Bool,
            Form::Infix(sign) if COMPARISONS.contains(sign) => Type::Bool,
            Form::If if self.operands[1..].iter().any(|branch| branch.ty == Type::Bool) => Type::Bool,
            Form::Infix("/") => quotient(widest(0)),
            Form::Aggregate("avg", _) => quotient(widest(1)),
            Form::Call("float") => Type::Float,
            Form::Call("rational") => Type::Rational,
            Form::If | Form::Aggregate(..) => widest(1),
            Form::Prefix(_) | Form::Infix(_) | Form::Call(_) => widest(0),
        };
    }

    fn tightness(&self) -> u8 {
        match self.form {
            Form::If | Form::Aggregate(..) => 0,
            Form::Infix("or") => 1,
            Form::Infix("and") => 2,
            Form::Prefix("not") => 3,
            Form::Infix("??") => 5,
            Form::Infix("+" | "-") => 6,
            Form::Infix("*" | "/" | "%") => 7,
            Form::Infix(_) => 4,
            Form::Prefix(_) => 8,
            _ => 9,
        }
    }

    /// The text, in parentheses if it binds more loosely than `floor`.
    fn text(&self, symbols: &[Symbol], floor: u8) -> String {
        let own = self.tightness();
        let part = |index: usize, floor| self.operands[index].text(symbols, floor);
        let list = || commas((0..self.operands.len()).map(|index| part(index, 0)));
        let text = match &self.form {
            Form::Constant(Key::Text(text)) => format!("{text:?}"),
            Form::Constant(key) => key.to_string(),
            Form::Cents(cents) => format!("{:.2}", *cents as f64 / 100.0),
            Form::Truth(truth) => truth.to_string(),
            Form::Variable(variable) => variable.name(),
            Form::Wildcard => "_".into(),
            Form::Lookup(symbol) if self.operands.is_empty() => symbols[*symbol].name.clone(),
            Form::Lookup(symbol) => format!("{}({})", symbols[*symbol].name, list()),
            Form::Call(name) => format!("{name}({})", list()),
            Form::Prefix(sign) => format!("{sign} {}", part(0, own)),
            Form::Infix(sign) => format!("{} {sign} {}", part(0, own + u8::from(own == 4)), part(1, own + 1)),
            Form::If if self.operands.len() == 2 => format!("if {} then {}", part(0, 1), part(1, 0)),
            Form::If => format!("if {} then {} else {}", part(0, 1), part(1, 1), part(2, 0)),
            Form::Aggregate(word, variables) => {
                let head = format!("{word} {}", commas(variables.iter().map(|variable| variable.name())));
                match self.operands.len() {
                    1 => format!("{head} where {}", part(0, 0)),
                    _ if self.operands[0].form == Form::Truth(true) => format!("{head}: {}", part(1, 0)),
                    _ => format!("{head} where {}: {}", part(0, 1), part(1, 0)),
                }
            }
        };
        if own < floor { format!("({text})") } else { text }
    }
}

impl Symbol {
    pub fn declaration(&self, symbols: &[Symbol]) -> String {
        let Self { word, name, keys, .. } = self;
        if let Some(body) = &self.body {
            let keys = commas(keys.iter().map(|key| key.name()));
            return format!("{word} {name}({keys}) = {}", body.text(symbols, 0));
        }
        let columns = commas(keys.iter().map(|key| format!("{}: {}", key.name(), key.sort.name())));
        match (self.result, self.ty) {
            (_, Type::Bool) => format!("{word} {name}({columns})"),
            (Some(sort), _) => format!("{word} {name}({columns}): {}", sort.name()),
            (None, ty) => format!("{word} {name}({columns}): {}", ty.name()),
        }
    }
}

/// Which symbols the public queries need, themselves included.
pub fn needed(symbols: &[Symbol]) -> Vec<bool> {
    let mut needed: Vec<_> = symbols.iter().map(|symbol| symbol.word == "query").collect();
    for (index, symbol) in symbols.iter().enumerate().rev() {
        for part in symbol.body.iter().flat_map(Expr::parts) {
            if let Form::Lookup(used) = part.form {
                needed[used] |= needed[index];
            }
        }
    }
    needed
}
