//! Functions and operators on `jsonb`.

use super::code::Jsonb;
use super::library::{Built, Call, Library, More, Way};
use super::{Outcome, Scalar, text};
use crate::types::json::{self, Json};
use crate::types::{Cause, Datum, Domain, Number, Type, Zone, float};

pub(super) fn define(library: &mut Library) {
    parts(library);
    tests(library);
    changes(library);
    making(library);
}

fn item<'a>(items: &[&'a str], at: i64) -> Option<(usize, &'a str)> {
    let at = usize::try_from(if at < 0 { at + items.len() as i64 } else { at }).ok()?;
    Some((at, items.get(at)?))
}

fn field<'a>(json: &'a str, key: &str) -> Option<&'a str> {
    let Json::Object(fields) = Json::open(json).ok()? else { return None };
    fields.into_iter().find(|field| field.0 == key).map(|field| field.1)
}

fn element(json: &str, at: i64) -> Option<&str> {
    match Json::open(json).ok()? {
        Json::Array(items) => Some(item(&items, at)?.1),
        Json::Object(_) => None,
        // PostgreSQL keeps a scalar as an array of one.
        _ => Some(item(&[json], at)?.1),
    }
}

fn step<'a>(json: &'a str, name: &str) -> Option<&'a str> {
    if json.starts_with('[') {
        element(json, name.trim_ascii_start().parse().ok()?)
    } else {
        field(json, name)
    }
}

/// A string without its quotes, and null for a null.
fn unquoted(json: &str) -> Option<String> {
    match json {
        "null" => None,
        _ if json.starts_with('"') => serde_json::from_str(json).ok(),
        _ => Some(json.into()),
    }
}

/// A routine of a value and any number of texts.
fn with_texts(call: &Call, result: Type, code: fn(&str, &[&str]) -> Outcome) -> Built {
    let scalar = Scalar::new(call.title(""), result.clone(), move |operands| {
        code(text(&operands[0]), &Vec::from_iter(operands[1..].iter().map(text)))
    });
    Built { way: Way::Scalar(scalar, (0..call.domains.len()).collect()), domain: result.into() }
}

fn parts(library: &mut Library) {
    fn along<'a>(json: &'a str, path: &[&str]) -> Option<&'a str> {
        path.iter().try_fold(json, |json, name| step(json, name))
    }
    library.add("->", |json: Jsonb<&str>, key: &str| field(json.0, key).map(|it| Jsonb(it.to_owned())));
    library.add("->", |json: Jsonb<&str>, at: i64| element(json.0, at).map(|it| Jsonb(it.to_owned())));
    library.add("->>", |json: Jsonb<&str>, key: &str| unquoted(field(json.0, key)?));
    library.add("->>", |json: Jsonb<&str>, at: i64| unquoted(element(json.0, at)?));
    library.custom("#> jsonb_extract_path json_extract_path", &[Type::Json], More::Texts, |call| {
        Ok(with_texts(call, Type::Json, |json, path| Ok(along(json, path).map(Datum::from))))
    });
    library.custom(
        "#>> jsonb_extract_path_text json_extract_path_text",
        &[Type::Json],
        More::Texts,
        |call| {
            Ok(with_texts(call, Type::Text, |json, path| {
                Ok(along(json, path).and_then(unquoted).map(Datum::from))
            }))
        },
    );
    library.add("jsonb_typeof json_typeof", |json: Jsonb<&str>| {
        String::from(match json.0.as_bytes()[0] {
            b'{' => "object",
            b'[' => "array",
            b'"' => "string",
            b't' | b'f' => "boolean",
            b'n' => "null",
            _ => "number",
        })
    });
    library.add("jsonb_array_length json_array_length", |json: Jsonb<&str>| match Json::open(json.0)? {
        Json::Array(items) => Ok(items.len()),
        _ => Err("only an array has a length"),
    });
}

fn is_scalar(json: &str) -> bool {
    !json.starts_with(['[', '{'])
}

fn contains(outer: &str, inner: &str) -> bool {
    match (Json::open(outer), Json::open(inner)) {
        (Ok(Json::Object(outer)), Ok(Json::Object(inner))) => inner
            .iter()
            .all(|(key, inner)| outer.iter().any(|(own, outer)| own == key && contains(outer, inner))),
        (Ok(Json::Array(outer)), Ok(Json::Array(inner))) => {
            inner.iter().all(|inner| outer.iter().any(|outer| contains(outer, inner)))
        }
        (Ok(Json::Number(a)), Ok(Json::Number(b))) => {
            a == b || Number::parse_decimal(a).is_some_and(|a| Some(a) == Number::parse_decimal(b))
        }
        _ => outer == inner,
    }
}

/// Whether a text is a key, a string in an array, or the string itself.
fn has(json: &str, wanted: &str) -> bool {
    match Json::open(json) {
        Ok(Json::Object(fields)) => fields.iter().any(|field| field.0 == wanted),
        Ok(Json::Array(items)) => items.iter().any(|item| is_scalar(item) && has(item, wanted)),
        other => other == Ok(Json::String(wanted.into())),
    }
}

fn tests(library: &mut Library) {
    // Only at the top does an array contain a bare scalar.
    fn at_top(outer: &str, inner: &str) -> bool {
        contains(outer, inner) || is_scalar(inner) && contains(outer, &format!("[{inner}]"))
    }
    library.add("@> jsonb_contains", |outer: Jsonb<&str>, inner: Jsonb<&str>| at_top(outer.0, inner.0));
    library.add("<@", |inner: Jsonb<&str>, outer: Jsonb<&str>| at_top(outer.0, inner.0));
    library.add("? jsonb_exists", |json: Jsonb<&str>, key: &str| has(json.0, key));
    library.custom("?|", &[Type::Json], More::Texts, |call| {
        Ok(with_texts(call, Type::Boolean, |json, keys| {
            Ok(Some(keys.iter().any(|key| has(json, key)).into()))
        }))
    });
    library.custom("?&", &[Type::Json], More::Texts, |call| {
        Ok(with_texts(call, Type::Boolean, |json, keys| {
            Ok(Some(keys.iter().all(|key| has(json, key)).into()))
        }))
    });
}

fn changes(library: &mut Library) {
    const SCALAR: Cause = "nothing can be deleted from a scalar";
    fn items(json: &str) -> Vec<&str> {
        if let Ok(Json::Array(items)) = Json::open(json) { items } else { vec![json] }
    }
    fn stripped(json: &str, out: &mut Vec<u8>) -> Result<(), Cause> {
        let mut json = Json::open(json)?;
        if let Json::Object(fields) = &mut json {
            fields.retain(|field| field.1 != "null");
        }
        json.write(out, &mut stripped)
    }
    library.add("||", |a: Jsonb<&str>, b: Jsonb<&str>| match (Json::open(a.0)?, Json::open(b.0)?) {
        (Json::Object(a), Json::Object(b)) => nested(&Json::object([a, b].concat())).map(Jsonb),
        _ => nested(&Json::Array([items(a.0), items(b.0)].concat())).map(Jsonb),
    });
    library.add("-", |json: Jsonb<&str>, key: &str| {
        let mut json = Json::open(json.0)?;
        match &mut json {
            Json::Object(fields) => fields.retain(|field| field.0 != key),
            Json::Array(items) => items.retain(|item| !is_scalar(item) || !has(item, key)),
            _ => return Err(SCALAR),
        }
        Ok(Jsonb(json.close()))
    });
    library.add("-", |json: Jsonb<&str>, at: i64| {
        let Json::Array(mut items) = Json::open(json.0)? else { return Err("only an array has positions") };
        item(&items, at).map(|(at, _)| items.remove(at));
        Ok(Jsonb(Json::Array(items).close()))
    });
    library.custom("#-", &[Type::Json], More::Texts, |call| {
        Ok(with_texts(call, Type::Json, |json, path| {
            if is_scalar(json) { Err(SCALAR) } else { Ok(Some(edited(json, path, None)?.into())) }
        }))
    });
    // Its new value comes before its path here.
    library.custom("jsonb_set[]", &[Type::Json, Type::Json], More::Texts, |call| {
        Ok(with_texts(call, Type::Json, |json, rest| match is_scalar(json) {
            true => Err("a scalar has no parts to set"),
            false => Ok(Some(json::read(&edited(json, &rest[1..], Some(rest[0]))?)?.into())),
        }))
    });
    library.add("jsonb_strip_nulls", |json: Jsonb<&str>| {
        let mut out = Vec::new();
        stripped(json.0, &mut out).map(|()| Jsonb(String::from_utf8_lossy(&out).into_owned()))
    });
}

/// With the part at a path replaced, added or deleted. Only the path's last step may be missing.
fn edited(json: &str, path: &[&str], new: Option<&str>) -> Result<String, Cause> {
    let Some((step, rest)) = path.split_first() else { return Ok(json.into()) };
    let changed = |old: Option<&str>| match rest {
        [] => Ok(new.map(String::from)),
        _ => old.map(|old| edited(old, rest, new)).transpose(),
    };
    Ok(match Json::open(json)? {
        Json::Object(mut fields) => {
            let old = fields.iter().position(|field| field.0 == *step).map(|at| fields.remove(at).1);
            let value = changed(old)?;
            Json::object(
                fields.into_iter().chain(value.as_deref().map(|value| ((*step).into(), value))).collect(),
            )
            .close()
        }
        Json::Array(items) if items.is_empty() && new.is_none() => json.into(),
        Json::Array(items) => {
            let wanted =
                step.trim_ascii_start().parse::<i32>().map_err(|_| "a step into an array is an integer")?;
            let old = item(&items, wanted.into());
            let (at, value) = (
                old.map_or(if wanted < 0 { 0 } else { items.len() }, |old| old.0),
                changed(old.map(|old| old.1))?,
            );
            Json::Array(
                [&items[..at], value.as_deref().as_slice(), &items[at + usize::from(old.is_some())..]]
                    .concat(),
            )
            .close()
        }
        _ => json.into(),
    })
}

/// The text of a value that may be deeper than its parts, and so beyond the limit.
fn nested(json: &Json) -> Result<String, Cause> {
    json::read(&json.close())
}

fn as_json(domain: &Domain, datum: Option<&Datum>, zone: &Zone) -> String {
    let Some(datum) = datum else { return "null".into() };
    let mut text = domain.printed(datum, zone);
    match domain.ty {
        Type::Json | Type::Boolean | Type::Int | Type::Decimal => return text,
        Type::Real | Type::Double if float::float(datum.number()).is_finite() => {
            return Json::Number(&text).close();
        }
        Type::Timestamp | Type::Timestamptz => text = text.replacen(' ', "T", 1),
        _ => {}
    }
    // An offset has its minutes here.
    let end = text.strip_suffix(" BC").unwrap_or(&text).len();
    if domain.ty == Type::Timestamptz && text[..end - 2].ends_with(['+', '-']) {
        text.insert_str(end, ":00");
    }
    Json::String(text).close()
}

fn making(library: &mut Library) {
    library.custom("to_jsonb to_json", &[], More::Anything, |call| {
        let built = call.of_row(Type::Json, |values, zone| {
            Ok(values[0].1.map(|it| as_json(values[0].0, Some(it), zone).into()))
        });
        if call.domains.len() == 1 { Ok(built) } else { Err("it takes one value") }
    });
    library.custom("jsonb_build_array json_build_array", &[], More::Anything, |call| {
        Ok(call.of_row(Type::Json, |values, zone| {
            let items: Vec<_> = values.iter().map(|&(domain, datum)| as_json(domain, datum, zone)).collect();
            Ok(Some(nested(&Json::Array(items.iter().map(String::as_str).collect()))?.into()))
        }))
    });
    library.custom("jsonb_build_object json_build_object", &[], More::Anything, |call| {
        if call.domains.len() % 2 == 1 || call.domains.iter().step_by(2).any(|key| key.ty == Type::Json) {
            return Err("it takes keys and values in turn, and no key is jsonb");
        }
        Ok(call.of_row(Type::Json, |values, zone| {
            let texts: Vec<_> = values.iter().map(|&(domain, datum)| as_json(domain, datum, zone)).collect();
            let fields =
                texts.chunks(2).map(|pair| Ok((unquoted(&pair[0]).ok_or("a key can't be null")?, &*pair[1])));
            Ok(Some(nested(&Json::object(fields.collect::<Result<_, Cause>>()?))?.into()))
        }))
    });
}
