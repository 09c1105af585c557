//! Expressions, by precedence climbing.

use super::{Parser, is_reserved};
use crate::lang::diagnostic::{Checked, Fault, nearest};
use crate::lang::flow::lexer::TokenKind;
use crate::lang::flow::syntax::{Form, Name, Node, Quantifier};
use crate::lang::flow::{Aggregate, Builtin, Comparison, Operator, Span, limits};
use crate::types::Type;

/// From loosest to tightest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    Loosest,
    Or,
    And,
    Comparison,
    Otherwise,
    Sum,
    Product,
}

fn infix(sign: &str) -> Option<(Level, Form<'static>)> {
    let compare = |comparison| (Level::Comparison, Form::Compare(comparison));
    Some(match sign {
        "or" => (Level::Or, Form::Or),
        "and" => (Level::And, Form::And),
        "=" => compare(Comparison::Equal),
        "!=" => compare(Comparison::Unequal),
        "<" => compare(Comparison::Less),
        "<=" => compare(Comparison::AtMost),
        ">" => compare(Comparison::Greater),
        ">=" => compare(Comparison::AtLeast),
        "??" => (Level::Otherwise, Form::Otherwise),
        "+" => (Level::Sum, Form::Binary(Operator::Add)),
        "-" => (Level::Sum, Form::Binary(Operator::Subtract)),
        "*" => (Level::Product, Form::Binary(Operator::Multiply)),
        "/" => (Level::Product, Form::Binary(Operator::Divide)),
        "%" => (Level::Product, Form::Binary(Operator::Remainder)),
        _ => return None,
    })
}

fn too_deep(span: &Span) -> Fault {
    let message = format!("this expression is more than {} levels deep", limits::DEPTH);
    Fault::new(span, message, "each operator of a chain like a + b + c is a level; move a part into a `let`")
}

fn node<'a>(form: Form<'a>, operands: Vec<Node<'a>>, span: Span) -> Checked<Node<'a>> {
    let depth = 1 + operands.iter().map(|operand| operand.depth).max().unwrap_or(0);
    if depth > limits::DEPTH { Err(too_deep(&span)) } else { Ok(Node { form, operands, span, depth }) }
}

fn leaf(form: Form<'_>, span: Span) -> Node<'_> {
    Node { form, operands: Vec::new(), span, depth: 1 }
}

impl<'a> Parser<'a> {
    pub(super) fn expression(&mut self) -> Checked<Node<'a>> {
        self.tighter_than(Level::Loosest)
    }

    fn tighter_than(&mut self, floor: Level) -> Checked<Node<'a>> {
        self.nesting += 1;
        if self.nesting > limits::DEPTH {
            return Err(too_deep(&self.peek().span));
        }
        let start = self.peek().span.start;
        let mut left = self.operand()?;
        let mut compared = false;
        while let Some((level, form)) = infix(self.peek().text).filter(|(level, _)| *level > floor) {
            let sign = self.advance();
            if level == Level::Comparison && std::mem::replace(&mut compared, true) {
                return Err(Fault::new(&sign.span, "comparisons don't chain", "write `a < b and b < c`"));
            }
            let mut operands = vec![left, self.tighter_than(level)?];
            while level <= Level::And && self.take(sign.text) {
                operands.push(self.tighter_than(level)?);
            }
            left = node(form, operands, self.since(start))?;
        }
        self.nesting -= 1;
        Ok(left)
    }

    fn operand(&mut self) -> Checked<Node<'a>> {
        let start = self.peek().span.start;
        let (form, operands) = match self.peek().text {
            "(" => {
                self.advance();
                let inner = self.expression()?;
                self.need(")", "close the parenthesis that is open")?;
                return Ok(inner);
            }
            "not" => {
                self.advance();
                (Form::Not, vec![self.tighter_than(Level::And)?])
            }
            "-" => self.negative()?,
            "if" => self.choice()?,
            "sum" | "count" | "min" | "max" | "avg" | "exists" | "forall" => self.quantified()?,
            "least" | "greatest" => return self.extreme(),
            "abs" | "float" | "rational" => self.call()?,
            word if self.peek().kind == TokenKind::Word && !is_reserved(word) => {
                let name = Name { text: word, span: self.advance().span };
                let arguments = self.parenthesised(Self::expression)?;
                (Form::Name(name, arguments.is_some()), arguments.unwrap_or_default())
            }
            _ => (self.literal("")?, Vec::new()),
        };
        node(form, operands, self.since(start))
    }

    fn literal(&mut self, sign: &str) -> Checked<Form<'a>> {
        let token = self.peek();
        let form = match token.kind {
            TokenKind::Text => Form::Text(token.unquoted()?.into()),
            TokenKind::Number => {
                let number = format!("{sign}{}", token.text).parse();
                let number = number.map_err(|_| self.expected("a number", "write it like 1500 or 0.85"))?;
                Form::Number(number, if token.text.contains('.') { Type::Decimal } else { Type::Int })
            }
            _ if matches!(token.text, "true" | "false") => Form::Bool(token.text == "true"),
            _ => {
                let help = "write a number, a text, a variable, a look-up like `road(x, y)` or an aggregate";
                return Err(self.expected("a value or a condition", help));
            }
        };
        self.advance();
        Ok(form)
    }

    fn negative(&mut self) -> Checked<(Form<'a>, Vec<Node<'a>>)> {
        let sign = self.advance();
        if self.peek().kind == TokenKind::Number {
            return Ok((self.literal("-")?, Vec::new()));
        }
        let zero = leaf(Form::Number(0.into(), Type::Int), sign.span);
        Ok((Form::Binary(Operator::Subtract), vec![zero, self.tighter_than(Level::Product)?]))
    }

    fn choice(&mut self) -> Checked<(Form<'a>, Vec<Node<'a>>)> {
        self.advance();
        let mut operands = vec![self.expression()?];
        self.need("then", "write `if CONDITION then VALUE`, with or without `else VALUE`")?;
        operands.push(self.expression()?);
        if self.take("else") {
            operands.push(self.expression()?);
        }
        Ok((Form::If, operands))
    }

    fn quantified(&mut self) -> Checked<(Form<'a>, Vec<Node<'a>>)> {
        let word = self.advance();
        let (quantifier, form) = match word.text {
            "exists" => (Quantifier::Exists, "write `exists x, y where CONDITION`"),
            "forall" => (Quantifier::Forall, "write `forall x, y where CONDITION: CONDITION`"),
            "count" => (Quantifier::Aggregate(Aggregate::Sum), "write `count x, y where CONDITION`"),
            "sum" => (Quantifier::Aggregate(Aggregate::Sum), "write `sum x, y where CONDITION: VALUE`"),
            "avg" => (Quantifier::Aggregate(Aggregate::Avg), "write `avg x, y where CONDITION: VALUE`"),
            "min" => (
                Quantifier::Aggregate(Aggregate::Min),
                "write `min x where CONDITION: VALUE` or `least(a, b)`",
            ),
            _ => (
                Quantifier::Aggregate(Aggregate::Max),
                "write `max x where CONDITION: VALUE` or `greatest(a, b)`",
            ),
        };
        if self.peek().kind != TokenKind::Word || self.peek().text == "where" {
            return Err(self.expected("a variable", form));
        }
        let names = self.commas(|parser| parser.name("a variable"))?;
        let mut operands = Vec::with_capacity(2);
        if self.take("where") {
            operands.push(self.expression()?);
        } else if matches!(word.text, "count" | "exists" | "forall")
            || nearest(self.peek().text, ["where"]).is_some()
        {
            return Err(self.expected("`where`", form));
        } else {
            operands.push(leaf(Form::Bool(true), word.span.clone()));
        }
        match word.text {
            "exists" => {}
            "count" => operands.push(leaf(Form::Number(1.into(), Type::Int), word.span)),
            _ => {
                self.need(":", form)?;
                operands.push(self.expression()?);
            }
        }
        Ok((Form::Quantified(quantifier, names, Vec::new()), operands))
    }

    fn extreme(&mut self) -> Checked<Node<'a>> {
        let word = self.advance();
        let operator = if word.text == "least" { Operator::Least } else { Operator::Greatest };
        let mut operands = self.parenthesised(Self::expression)?.unwrap_or_default().into_iter();
        let span = self.since(word.span.start);
        match operands.next() {
            Some(first) if operands.len() > 0 => operands
                .try_fold(first, |left, right| node(Form::Binary(operator), vec![left, right], span.clone())),
            _ => {
                let help = format!("write `{}(a, b)`; over facts, use `min` or `max`", word.text);
                Err(Fault::new(&span, format!("`{}` takes two values or more", word.text), help))
            }
        }
    }

    fn call(&mut self) -> Checked<(Form<'a>, Vec<Node<'a>>)> {
        let word = self.advance();
        let builtin = match word.text {
            "abs" => Builtin::Abs,
            "float" => Builtin::Float,
            _ => Builtin::Rational,
        };
        let operands = self.parenthesised(Self::expression)?.unwrap_or_default();
        if operands.len() != 1 {
            let (message, help) =
                (format!("`{}` takes one value", word.text), format!("write `{}(a)`", word.text));
            return Err(Fault::new(&self.since(word.span.start), message, help));
        }
        Ok((Form::Call(builtin), operands))
    }
}
