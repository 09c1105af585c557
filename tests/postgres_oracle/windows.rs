//! Random window functions. Where the order among peers matters, it is spelt out to the last column.

use crate::expressions::{Scope, Value};
use crate::marked::piece;
use crate::queries::Generator;
use crate::schema::Type::{self, *};

const RANKS: [&str; 3] = ["row_number", "rank", "dense_rank"];

impl Generator {
    /// `None` for a scope without columns.
    pub fn window_function(&mut self, scope: &Scope, ty: Type) -> Option<String> {
        self.rng.choice(&scope.local)?;
        let (value, any) = (self.leaf(scope, ty), self.pick(&scope.local).text);
        let (call, is_positional, has_frame) = match (ty, self.rng.u8(..10)) {
            (Int, 0..3) => return self.rank(scope),
            (Int, 3) => (format!("ntile({})", self.rng.u8(1..5)), true, false),
            (Int, 4..6) => (format!("count({})", self.pick(&["*", &any])), false, true),
            (Int | Decimal | Double, 4..8) => (format!("sum({value})"), false, true),
            (_, 0..2 | 8) => {
                let more =
                    [String::new(), ", 2".into(), ", -1".into(), format!(", 1, {}", self.leaf(scope, ty))];
                (format!("{}({value}{})", self.pick(&["lag", "lead"]), self.pick(&more)), true, false)
            }
            (_, 2 | 3) => (format!("{}({value})", self.pick(&["first_value", "last_value"])), true, true),
            (Boolean, _) => (format!("{}({value})", self.pick(&["bool_and", "bool_or"])), false, true),
            _ => (format!("{}({value})", self.pick(&["min", "max"])), false, true),
        };
        let counts_rows = has_frame && self.chance(45);
        let key = self.pick(&scope.local);
        let is_numeric = matches!(key.ty, Int | Double | Date) && !is_positional;
        let frame = match (has_frame && self.chance(80), counts_rows) {
            (false, _) => String::new(),
            (_, true) => self.frame("rows", &["0", "1", "1", "2", "4"]),
            _ if !is_numeric => self.frame("range", &[]),
            _ if key.ty == Date => self.frame("range", &["interval '1 day'", "interval '1 month'"]),
            _ => self.frame("range", &["0", "1", "1", "3"]),
        };
        let over = self.over(scope, &key, is_positional || counts_rows, !frame.is_empty());
        Some(piece(ty.plainest(), format!("{call} over ({over}{frame})")))
    }

    pub fn rank(&mut self, scope: &Scope) -> Option<String> {
        let (key, name) = (self.rng.choice(&scope.local)?, self.pick(&RANKS));
        Some(format!("{name}() over ({})", self.over(scope, key, name == "row_number", false)))
    }

    fn over(&mut self, scope: &Scope, key: &Value, is_positional: bool, needs_order: bool) -> String {
        let by = format!("partition by {} ", self.pick(&scope.local).text);
        let by = if self.chance(55) { self.optional(by) } else { String::new() };
        let ties = scope.local.iter().filter(|_| is_positional).map(|column| format!(", {}", column.text));
        let order = format!("order by {}{}", self.directed(&key.text), String::from_iter(ties));
        if is_positional || needs_order || self.chance(80) { by + &order } else { by }
    }

    fn frame(&mut self, units: &str, offsets: &[&str]) -> String {
        let mut stages =
            [(); 2].map(|()| self.pick(if offsets.is_empty() { &[0, 2, 4] } else { &[0, 1, 1, 2, 3, 3, 4] }));
        stages.sort_unstable();
        let stages = [if stages[0] == 4 { 2 } else { stages[0] }, if stages[1] == 0 { 2 } else { stages[1] }];
        let [start, end] = stages.map(|stage| match stage {
            0 => "unbounded preceding".into(),
            1 => format!("{} preceding", self.pick(offsets)),
            2 => "current row".into(),
            3 => format!("{} following", self.pick(offsets)),
            _ => "unbounded following".into(),
        });
        format!(" {units} between {start} and {end}")
    }
}
