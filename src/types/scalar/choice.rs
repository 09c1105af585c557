//! Which overload a call means, by the rules in the chapter "Type Conversion" of PostgreSQL's manual.

use super::library::{LIBRARY, More, Overload};
use crate::types::Type;

/// Why a call means no overload.
pub(crate) enum Mismatch {
    Unknown,
    /// With the forms that there are.
    Types(Vec<String>),
    Ambiguous,
}

/// Types that cast implicitly into each other, each into those after it. The last is the preferred one.
const CATEGORIES: [&[Type]; 3] = [
    &[Type::Int, Type::Decimal, Type::Real, Type::Double],
    &[Type::Date, Type::Timestamp, Type::Timestamptz],
    &[Type::Time, Type::Interval],
];

/// Whether a value becomes one of another type without being asked to.
pub(crate) fn widens(from: &Type, to: &Type) -> bool {
    from == to || CATEGORIES.iter().any(|types| types.iter().skip_while(|ty| *ty != from).any(|ty| ty == to))
}

fn preferred(ty: &Type) -> &Type {
    let category = CATEGORIES.iter().find(|types| types.contains(ty));
    category.and_then(|types| types.last()).unwrap_or(ty)
}

/// An operand has no type if it is a literal that its use gives one.
pub(crate) fn choose(name: &str, types: &[Option<&Type>]) -> Result<&'static Overload, Mismatch> {
    let all = LIBRARY.0.get(name).ok_or(Mismatch::Unknown)?;
    let count = |overload: &Overload, test: fn(&Type, &Type) -> bool| {
        let passes = |(at, ty): (usize, &Option<&Type>)| {
            ty.zip(overload.parameter(at)).is_some_and(|(a, b)| test(a, b))
        };
        types.iter().enumerate().filter(|&pair| passes(pair)).count()
    };
    let fits = |overload: &&Overload| {
        let needed = overload.parameters.len();
        (types.len() == needed || types.len() > needed && overload.more != More::Nothing)
            && count(overload, |from, to| !widens(from, to)) == 0
    };
    let mut left: Vec<_> = all.iter().filter(fits).collect();
    if left.is_empty() {
        return Err(Mismatch::Types(all.iter().map(Overload::form).collect()));
    }
    let mut keep_best = |score: &dyn Fn(&Overload) -> usize| {
        let best = left.iter().map(|overload| score(overload)).max();
        left.retain(|overload| Some(score(overload)) == best);
    };

    // 1. An operator's literal first tries the type of the other side.
    let known: Vec<_> = types.iter().flatten().collect();
    if let ([only], 2, false) = (&known[..], types.len(), name.starts_with(char::is_alphabetic)) {
        keep_best(&|overload| overload.parameters.iter().all(|ty| ty == **only).into());
    }
    // 2. The fewest casts, and then those to preferred types.
    keep_best(&|overload| count(overload, |from, to| from == to));
    keep_best(&|overload| count(overload, |from, to| from == to || preferred(from) == to));
    // 3. A literal is a text if it can be, or else of the preferred type of the only category that it can be in.
    for at in (0..types.len()).filter(|&at| types[at].is_none()) {
        let mut wanted: Vec<_> =
            left.iter().filter_map(|overload| overload.parameter(at).map(preferred)).collect();
        wanted.dedup();
        let wanted = if wanted.contains(&&Type::Text) { vec![&Type::Text] } else { wanted };
        if let [wanted] = wanted[..]
            && left.iter().any(|overload| overload.parameter(at) == Some(wanted))
        {
            left.retain(|overload| overload.parameter(at) == Some(wanted));
        }
    }
    if let [only] = left[..] { Ok(only) } else { Err(Mismatch::Ambiguous) }
}

impl Overload {
    /// `(text, int)`.
    fn form(&self) -> String {
        let mut types: Vec<_> = self.parameters.iter().map(Type::to_string).collect();
        types.extend((self.more != More::Nothing).then(|| "…".into()));
        format!("({})", types.join(", "))
    }
}
