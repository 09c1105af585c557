//! The one table of functions and operators, under PostgreSQL's names.
//!
//! A language [chooses](super::choose) an overload by its operands' types, casts them to its parameters, and then has
//! it built for the [`Call`], which tells it their scales and which of them are constants.

use super::code::{Code, Output};
use super::{Outcome, Scalar, arithmetic, dates, jsonb, mathematics, numerals, patterns, pictures, strings};
use crate::types::{Cause, Datum, Domain, Function, Type, Zone};
use std::collections::HashMap;
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

/// How many patterns, or other settings that are no constants, one call keeps prepared.
const KEPT_SETTINGS: usize = 64;

pub(super) static LIBRARY: LazyLock<Library> = LazyLock::new(|| {
    let mut library = Library::default();
    let parts = [
        arithmetic::define,
        strings::define,
        patterns::define,
        dates::define,
        mathematics::define,
        numerals::define,
        pictures::define,
        jsonb::define,
    ];
    parts.into_iter().for_each(|define| define(&mut library));
    library
});

#[derive(Default)]
pub(super) struct Library(pub HashMap<&'static str, Vec<Overload>>);

pub(crate) struct Overload {
    pub(super) parameters: Vec<Type>,
    pub(super) more: More,
    build: Arc<Build>,
}

type Build = dyn Fn(&Call) -> Result<Built, Cause> + Send + Sync;

/// What may follow the parameters.
#[derive(Clone, PartialEq)]
pub(super) enum More {
    Nothing,
    /// Any number of operands of any types.
    Anything,
    /// Any number of texts.
    Texts,
}

pub(crate) struct Call<'a> {
    pub name: &'a str,
    pub domains: &'a [Domain],
    pub constants: &'a [Option<Datum>],
    pub zone: &'a Zone,
}

pub(crate) struct Built {
    pub way: Way,
    pub domain: Domain,
}

/// How a call's value comes from its operands.
pub(crate) enum Way {
    /// It is the only operand.
    Same,
    Function(Function),
    /// Of the operands at these places. The others are constants, which it knows.
    Scalar(Scalar, Vec<usize>),
    /// Of one row of all the operands, so that it sees their nulls.
    OfRow(Scalar),
}

/// The names that are words.
pub(crate) fn function_names() -> impl Iterator<Item = &'static str> {
    LIBRARY.0.keys().copied().filter(|name| name.chars().all(|own| own.is_alphanumeric() || own == '_'))
}

impl Overload {
    /// The type that an operand must be cast to, if any.
    pub fn parameter(&self, at: usize) -> Option<&Type> {
        self.parameters.get(at).or((self.more == More::Texts).then_some(&Type::Text))
    }

    /// It fails if a constant can't be right, such as a pattern.
    pub fn build(&self, call: &Call) -> Result<Built, Cause> {
        (self.build)(call)
    }
}

impl Call<'_> {
    /// Names a routine that depends on its operands' types and on some settings.
    pub(super) fn title(&self, settings: &str) -> String {
        let types: Vec<_> = self.domains.iter().map(|domain| domain.ty.to_string()).collect();
        format!(
            "{}[{}{}{settings}]",
            self.name,
            types.join(", "),
            if settings.is_empty() { "" } else { "; " }
        )
    }

    /// A routine of all the operands.
    pub(super) fn routine<A, C: Code<A, Result: Output>>(&self, settings: &str, code: C) -> Built {
        self.of_operands(settings, (0..self.domains.len()).collect(), code)
    }

    fn of_operands<A, C: Code<A, Result: Output>>(
        &self,
        settings: &str,
        places: Vec<usize>,
        code: C,
    ) -> Built {
        let (zone, is_total) = (self.zone.clone(), C::Result::IS_TOTAL && !C::MAY_FAIL);
        let run = Arc::new(move |operands: &[Datum]| code.run(operands, &zone)?.outcome());
        let scalar = Scalar::of(self.zoned(settings, &C::parameters()), C::Result::TYPE, is_total, run);
        Built { way: Way::Scalar(scalar, places), domain: C::Result::TYPE.into() }
    }

    fn zoned(&self, settings: &str, parameters: &[Option<Type>]) -> Arc<str> {
        let zone = if parameters.contains(&None) { self.zone.suffix() } else { String::new() };
        (self.title(settings) + &zone).into()
    }

    /// A routine that sees nulls, and so needs to know all about its operands' domains.
    pub(super) fn of_row(
        &self,
        result: Type,
        code: impl Fn(&[(&Domain, Option<&Datum>)], &Zone) -> Outcome + Send + Sync + 'static,
    ) -> Built {
        let (domains, zone) = (self.domains.to_vec(), self.zone.clone());
        let keys: Vec<_> = domains.iter().map(Domain::key).collect();
        let name = format!("{}[{}]{}", self.name, keys.join(", "), zone.suffix());
        let scalar = Scalar::new(name, result.clone(), move |row| {
            code(&Vec::from_iter(domains.iter().zip(row[0].parts().iter().map(Option::as_ref))), &zone)
        });
        Built { way: Way::OfRow(scalar), domain: result.into() }
    }
}

impl Built {
    pub(super) fn giving(self, domain: Domain) -> Self {
        Self { domain, ..self }
    }

    /// Tells the planner that it has a value for all operands, if the constants among them make sure of that.
    pub(super) fn total_if(self, is_sure: bool) -> Self {
        let way = match self.way {
            Way::Scalar(scalar, places) if is_sure => Way::Scalar(scalar.made_total(), places),
            Way::OfRow(scalar) if is_sure => Way::OfRow(scalar.made_total()),
            way => way,
        };
        Self { way, ..self }
    }
}

impl Library {
    /// `names` has a space between synonyms.
    pub fn custom(
        &mut self,
        names: &'static str,
        parameters: &[Type],
        more: More,
        build: impl Fn(&Call) -> Result<Built, Cause> + Send + Sync + 'static,
    ) {
        self.insert(names, parameters, &more, &(Arc::new(build) as Arc<Build>));
    }

    fn insert(&mut self, names: &'static str, parameters: &[Type], more: &More, build: &Arc<Build>) {
        for name in names.split(' ') {
            let overload =
                Overload { parameters: parameters.into(), more: more.clone(), build: build.clone() };
            self.0.entry(name).or_default().push(overload);
        }
    }

    pub fn add<A, C: Code<A, Result: Output> + Clone>(&mut self, names: &'static str, code: C) {
        self.add_giving(names, |_| C::Result::TYPE.into(), code);
    }

    /// With a modifier on its result.
    pub fn add_giving<A, C: Code<A, Result: Output> + Clone>(
        &mut self,
        names: &'static str,
        domain: fn(&Call) -> Domain,
        code: C,
    ) {
        let parameters: Vec<_> = C::parameters().into_iter().flatten().collect();
        self.custom(names, &parameters, More::Nothing, move |call| {
            Ok(call.routine("", code.clone()).giving(domain(call)))
        });
    }

    /// A routine in two stages. The first takes the operands at some places, such as a pattern, and gives the code
    /// for the others. If those at the places are constants, it runs only once.
    pub fn staged<S, A, P, C>(&mut self, names: &'static str, places: &'static [usize], prepare: P)
    where
        P: Code<S, Result = Result<C, Cause>> + Clone,
        C: Code<A, Result: Output>,
    {
        let mut parameters: Vec<_> = C::parameters().into_iter().flatten().collect();
        for (&at, ty) in places.iter().zip(P::parameters().into_iter().flatten()) {
            parameters.insert(at, ty);
        }
        self.custom(names, &parameters, More::Nothing, move |call| {
            let others: Vec<_> = (0..call.domains.len()).filter(|at| !places.contains(at)).collect();
            let constants: Option<Vec<_>> = places.iter().map(|&at| call.constants[at].clone()).collect();
            if let Some(constants) = constants {
                let settings: Vec<_> = constants.iter().map(Datum::to_string).collect();
                return Ok(call.of_operands(
                    &settings.join(", "),
                    others,
                    prepare.run(&constants, call.zone)??,
                ));
            }
            let prepare = prepare.clone();
            let prepare = move |settings: &[Datum], zone: &Zone| {
                let code = prepare.run(settings, zone)??;
                Ok(Arc::new(move |operands: &[Datum], zone: &Zone| code.run(operands, zone)?.outcome())
                    as Prepared)
            };
            let code = in_stages(Box::new(prepare), [places.into(), others], call.zone.clone());
            let scalar = Scalar::new(call.zoned("", &C::parameters()), C::Result::TYPE, code);
            Ok(Built {
                way: Way::Scalar(scalar, (0..call.domains.len()).collect()),
                domain: C::Result::TYPE.into(),
            })
        });
    }

    /// Changes the modifier of the overload that was added last under a name.
    pub fn refine(&mut self, name: &'static str, domain: fn(&Call) -> Domain) {
        let overload = self.0.get_mut(name).and_then(|all| all.last_mut()).expect("it was just added");
        let build = overload.build.clone();
        overload.build = Arc::new(move |call| Ok(build(call)?.giving(domain(call))));
    }
}

type Prepared = Arc<dyn Fn(&[Datum], &Zone) -> Outcome + Send + Sync>;
type Prepare = dyn Fn(&[Datum], &Zone) -> Result<Prepared, Cause> + Send + Sync;

fn in_stages(prepare: Box<Prepare>, places: [Vec<usize>; 2], zone: Zone) -> impl Fn(&[Datum]) -> Outcome {
    let kept = Mutex::new(HashMap::new());
    move |operands| {
        let [settings, others] =
            places.each_ref().map(|at| Vec::from_iter(at.iter().map(|&at| operands[at].clone())));
        let mut kept = kept.lock().unwrap_or_else(PoisonError::into_inner);
        if kept.len() > KEPT_SETTINGS {
            kept.clear();
        }
        let code = kept.entry(settings).or_insert_with_key(|settings| prepare(settings, &zone)).clone()?;
        code(&others, &zone)
    }
}
