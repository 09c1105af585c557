//! The exact types of the functions, and the traits of the types. Compiling checks them.
#![allow(clippy::type_complexity)]

use reachout::{
    Change, Compiler, Cursor, Custom, Delta, Engine, Error, FactId, Key, Number, Pipeline, QueryId, Result,
    Row, Stats, Update, Value,
};
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::str::FromStr;
use std::sync::Arc;

macro_rules! implement {
    ($($ty:ty),+: $($bounds:tt)+) => {
        const _: () = {
            const fn check<T: $($bounds)+>() {}
            $(check::<$ty>();)+
        };
    };
}

implement!(Change, Compiler, Cursor<'static>, Custom, Delta, Engine, Error, FactId: Send + Sync + Unpin + 'static);
implement!(Key, Number, Pipeline, QueryId, Row, Stats, Update, Value: Send + Sync + Unpin + 'static);
implement!(FactId, Key, Number, QueryId, Stats: UnwindSafe + RefUnwindSafe);
implement!(Change, Custom, Delta, Row, Stats, Update, Value: Clone + Debug + PartialEq);
implement!(FactId, QueryId: Copy + Debug + Ord + Hash);
implement!(Compiler: Clone + Debug + Default);
implement!(Cursor<'static>: Iterator<Item = Row>);
implement!(Custom: Display + Eq + Hash);
implement!(Error: std::error::Error);
implement!(Key: Clone + Debug + Display + Ord + Hash);
implement!(Key: From<i32> + From<i64> + From<String> + From<Arc<str>> + for<'a> From<&'a str> + for<'a> From<&'a Key>);
implement!(Number: Clone + Debug + Default + Display + Ord + Hash);
implement!(Number: FromStr<Err = Error> + From<i32> + From<i64> + From<u64>);
implement!(Pipeline: Clone + Debug);
implement!(Stats: Copy + Default);
implement!(Value: Display + From<bool> + From<i32> + From<i64> + From<f64> + From<Number>);
implement!(Value: From<String> + for<'a> From<&'a str> + From<Key> + From<Custom>);

const _: fn(Result<u8>) -> std::result::Result<u8, Error> = |result| result;
const _: fn(Result<u8, bool>) -> std::result::Result<u8, bool> = |result| result;

const _: [fn(Compiler, &str) -> Compiler; 3] =
    [Compiler::file, Compiler::query, Compiler::semiring::<crate::semiring::Parity>];
const _: fn(Compiler, usize) -> Compiler = Compiler::room;
const _: fn(&Compiler, &str) -> Result<Pipeline> = Compiler::compile;

const _: fn(&str) -> Result<Pipeline> = Pipeline::compile;
const _: fn(&Pipeline, &str) -> Result<FactId> = Pipeline::fact;
const _: fn(&Pipeline, &str) -> Result<QueryId> = Pipeline::query;
const _: fn(&Pipeline) -> Box<dyn Iterator<Item = QueryId> + Send + Sync + '_> =
    |all| Box::new(all.queries());
const _: fn(&Pipeline, QueryId) -> &str = Pipeline::name;
const _: fn(&Pipeline, QueryId) -> String = Pipeline::cost;

const _: [fn(FactId, Vec<Key>) -> Update; 2] = [Update::insert, Update::delete];
const _: [fn(FactId, Vec<Key>, Value) -> Update; 2] = [Update::set, Update::add];

const _: fn(&Pipeline) -> Engine = Engine::new;
const _: fn(&Pipeline, Vec<Update>) -> Result<Engine> = Engine::load;
const _: fn(&Engine) -> &Pipeline = Engine::pipeline;
const _: fn(&Engine) -> u64 = Engine::tx;
const _: fn(&mut Engine, &[Update]) -> Result<u64> = Engine::apply;
const _: fn(&mut Engine, QueryId) -> Result<crossbeam_channel::Receiver<Change>> = Engine::subscribe;
const _: fn(&Engine, QueryId, &[Key]) -> Result<Option<Value>> = Engine::get;
const _: fn(&Engine, QueryId) -> Result<Cursor<'_>> = Engine::rows;
const _: for<'a> fn(&'a Engine, QueryId, &[Key]) -> Result<Cursor<'a>> = Engine::rows_at;
const _: fn(&Engine) -> Stats = Engine::stats;
const _: fn(&Engine) = Engine::check_invariants;
const _: fn(&mut Cursor<'static>) -> Option<Row> = Cursor::previous;

const _: fn(&Change) -> u64 = Change::tx;
const _: fn(&Change) -> QueryId = Change::query;
const _: fn(&Change) -> &[Key] = Change::key;
const _: fn(&Change) -> &Delta = Change::delta;
const _: fn(&Row) -> &[Key] = Row::key;
const _: fn(&Row) -> &Value = Row::value;
const _: fn(Stats) -> [u64; 6] =
    |stats| [stats.facts, stats.elements, stats.gates, stats.touched, stats.most_touched, stats.promotions];

const _: [Number; 2] = [Number::ZERO, Number::ONE];
const _: [fn(&Number, &Number) -> Number; 3] = [Number::plus, Number::minus, Number::times];
const _: [fn(&Number, &Number) -> Option<Number>; 2] = [Number::divided, Number::remainder];
const _: [fn(&Number) -> Number; 2] = [Number::negated, Number::abs];
const _: [fn(&Number) -> bool; 4] =
    [Number::is_zero, Number::is_negative, Number::is_integer, Number::is_decimal];
const _: fn(&Number) -> Option<i64> = Number::to_i64;
const _: fn(&Number) -> Option<u64> = Number::to_u64;
const _: fn(&Number) -> Option<f64> = Number::to_f64;
const _: fn(f64) -> Option<Number> = Number::from_f64;

const _: fn(i64) -> Key = Key::Int;
const _: fn(Arc<str>) -> Key = Key::Text;
const _: fn(bool) -> Value = Value::Bool;
const _: [fn(Number) -> Value; 3] = [Value::Int, Value::Decimal, Value::Rational];
const _: fn(f64) -> Value = Value::Float;
const _: [fn(u64) -> Value; 2] = [Value::Mod, Value::Bits];
const _: fn(Arc<str>) -> Value = Value::Text;
const _: fn(Vec<Arc<str>>) -> Value = Value::Term;
const _: fn(Custom) -> Value = Value::Custom;
const _: fn(Option<Value>) -> Delta = Delta::Value;
const _: fn(i64) -> Delta = Delta::Answer;
const _: fn(Vec<Arc<str>>, i64) -> Delta = Delta::Term;
const _: [fn(String) -> Error; 5] =
    [Error::Pipeline, Error::Usage, Error::Input, Error::Limit, Error::Stored];
const _: fn(String, std::io::Error) -> Error = Error::Io;
