//! Functions on texts and bytes. Positions count characters, from 1.

use super::code::{Bytes, Whole};
use super::library::{Built, Call, Library, More, Way};
use super::{int, text};
use crate::types::{Cause, Datum, Domain, Type, Zone, bytes};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use md5::Md5;
use sha2::{Digest, Sha224, Sha256, Sha384, Sha512};
use std::sync::Arc;

/// Of a text that a routine makes out of much shorter operands.
const MOST_BYTES: usize = 1 << 24;

pub(super) fn define(library: &mut Library) {
    parts(library);
    changes(library);
    joining(library);
    encodings(library);
}

/// Refuses to make a text of so many bytes, if they are too many.
pub(super) fn room(bytes: usize) -> Result<(), Cause> {
    if bytes > MOST_BYTES { Err("the text would be longer than 16 MiB, which is the limit") } else { Ok(()) }
}

/// The text before and after so many characters.
#[inline]
fn split(text: &str, count: i64) -> (&str, &str) {
    text.split_at(text.char_indices().nth(count.max(0) as usize).map_or(text.len(), |(at, _)| at))
}

fn length(text: &str) -> i64 {
    text.chars().count() as i64
}

/// How many to skip and how many to take.
fn stretch(from: i64, count: i64) -> Result<(i64, i64), Cause> {
    let skipped = from.max(1) - 1;
    if count < 0 {
        Err("a length can't be negative")
    } else {
        Ok((skipped, (from.saturating_add(count).max(1) - 1 - skipped).max(0)))
    }
}

fn parts(library: &mut Library) {
    library.add("length char_length character_length", length);
    library.custom("octet_length", &[Type::Text], More::Nothing, |call| {
        let domain = call.domains[0].clone();
        Ok(call.routine(&domain.key(), move |text: &str| text.len() + domain.padding(text)))
    });
    library.add("bit_length", |text: &str| 8 * text.len());
    library.add("length octet_length", |Bytes(all)| all.len());
    library.add("ascii", |text: &str| text.chars().next().map_or(0, |first| first as i64));
    library.add("chr", |code: i64| {
        let character = u32::try_from(code).ok().and_then(char::from_u32).filter(|_| code > 0);
        character.map(String::from).ok_or("no character has this code")
    });
    library.add("strpos", |text: &str, part: &str| text.find(part).map_or(0, |at| length(&text[..at]) + 1));
    library.add("starts_with ^@", |text: &str, start: &str| text.starts_with(start));
    library.add("substring substr", |text: &str, from: i64| {
        Arc::<str>::from(split(text, from.saturating_sub(1)).1)
    });
    library.custom("substring substr", &[Type::Text, Type::Int, Type::Int], More::Nothing, |call| {
        let built = call.routine("", |text: &str, from: i64, count: i64| {
            stretch(from, count)
                .map(|(skipped, count)| Arc::<str>::from(split(split(text, skipped).1, count).0))
        });
        Ok(built.total_if(call.constants[2].as_ref().is_some_and(|count| int(count) >= 0)))
    });
    let of_bytes = |Bytes(all), from: i64, count: i64| {
        stretch(from, count).map(|(skipped, count)| {
            Bytes(all.into_iter().skip(skipped as usize).take(count as usize).collect())
        })
    };
    library.add("substring substr", of_bytes);
    library.add("substring substr", move |all: Bytes, from: i64| of_bytes(all, from.max(1), i64::MAX));
    library.add("get_byte", |Bytes(all), at: i64| {
        all.get(at as usize).map(|&byte| i64::from(byte)).ok_or("there is no such byte")
    });
    library.add("left", |text: &str, count: i64| {
        Arc::<str>::from(split(text, if count < 0 { length(text) + count } else { count }).0)
    });
    library.add("right", |text: &str, count: i64| {
        Arc::<str>::from(split(text, if count < 0 { count.saturating_neg() } else { length(text) - count }).1)
    });
    library.add("split_part", |text: &str, separator: &str, nth: i64| {
        let mut parts = text.splitn(if separator.is_empty() { 1 } else { usize::MAX }, separator);
        let part = match nth {
            0 => return Err("parts count from 1, or back from -1"),
            1.. => parts.nth(nth as usize - 1),
            _ => Vec::from_iter(parts).into_iter().nth_back(nth.unsigned_abs() as usize - 1),
        };
        Ok(Arc::<str>::from(part.unwrap_or("")))
    });
    for (names, start, end) in [("btrim trim", true, true), ("ltrim", true, false), ("rtrim", false, true)] {
        let trimmed = move |text: &str, set: &str| {
            let text = if start { text.trim_start_matches(|own| set.contains(own)) } else { text };
            Arc::<str>::from(if end { text.trim_end_matches(|own| set.contains(own)) } else { text })
        };
        library.add(names, trimmed);
        library.add(names, move |text: &str| trimmed(text, " "));
    }
}

/// One character for one, as in PostgreSQL: `ß` has no capital.
pub(super) fn lower(character: char) -> char {
    character.to_lowercase().next().unwrap_or(character)
}

fn upper(character: char) -> char {
    Some(character.to_uppercase())
        .filter(|all| all.len() == 1)
        .and_then(|mut all| all.next())
        .unwrap_or(character)
}

fn changes(library: &mut Library) {
    library.add("lower", |text: &str| String::from_iter(text.chars().map(lower)));
    library.add("upper", |text: &str| String::from_iter(text.chars().map(upper)));
    library.add("initcap", |text: &str| {
        let is_inside = [false].into_iter().chain(text.chars().map(char::is_alphanumeric));
        String::from_iter(
            text.chars()
                .zip(is_inside)
                .map(|(own, is_inside)| if is_inside { lower(own) } else { upper(own) }),
        )
    });
    library.add("reverse", |text: &str| String::from_iter(text.chars().rev()));
    library.add("replace", |text: &str, old: &str, new: &str| {
        if old.is_empty() {
            return Ok(text.into());
        }
        room(text.matches(old).count().saturating_mul(new.len())).map(|()| text.replace(old, new))
    });
    library.add("translate", |text: &str, from: &str, to: &str| {
        let changed =
            |own| from.chars().position(|old| old == own).map_or(Some(own), |at| to.chars().nth(at));
        String::from_iter(text.chars().filter_map(changed))
    });
    library.add("repeat", |text: &str, times: i64| {
        room(text.len().saturating_mul(times.max(0) as usize)).map(|()| text.repeat(times.max(0) as usize))
    });
    for (name, is_left) in [("lpad", true), ("rpad", false)] {
        let padded = move |text: &str, width: i64, fill: &str| {
            room(width.max(0) as usize)?;
            let text = split(text, width).0;
            let fill = String::from_iter(fill.chars().cycle().take((width.max(0) - length(text)) as usize));
            Ok(if is_left { fill + text } else { [text, &fill].concat() })
        };
        library.add(name, padded);
        library.add(name, move |text: &str, width: i64| padded(text, width, " "));
    }
    let overlaid = |text: &str, new: &str, from: i64, count: i64| {
        let rest = split(text, from.saturating_add(count).saturating_sub(1)).1;
        if from < 1 {
            Err("positions count from 1")
        } else {
            Ok([split(text, from - 1).0, new, rest].concat())
        }
    };
    library.add("overlay", overlaid);
    library.add("overlay", move |text: &str, new: &str, from: i64| overlaid(text, new, from, length(new)));
}

/// A value as `concat` and `format` show it, which is `t` or `f` for a boolean.
fn shown(domain: &Domain, datum: &Datum, zone: &Zone) -> String {
    let mut printed = domain.printed(datum, zone);
    printed.truncate(if domain.ty == Type::Boolean { 1 } else { printed.len() });
    printed
}

fn literal(text: &str) -> String {
    format!(
        "{}'{}'",
        if text.contains('\\') { "E" } else { "" },
        text.replace('\'', "''").replace('\\', "\\\\")
    )
}

fn joining(library: &mut Library) {
    fn joined(values: &[(&Domain, Option<&Datum>)], separator: &str, zone: &Zone) -> Datum {
        let texts = values.iter().filter_map(|(domain, datum)| Some(shown(domain, (*datum)?, zone)));
        Vec::from_iter(texts).join(separator).into()
    }
    library.add("||", |a: &str, b: &str| [a, b].concat());
    library.add("||", |Bytes(a), Bytes(b)| Bytes([a, b].concat()));
    library.custom("concat", &[], More::Anything, |call| {
        Ok(call.of_row(Type::Text, |values, zone| Ok(Some(joined(values, "", zone)))).total_if(true))
    });
    library.custom("concat_ws", &[Type::Text], More::Anything, |call| {
        Ok(call.of_row(Type::Text, |values, zone| {
            Ok(values[0].1.map(|it| joined(&values[1..], text(it), zone)))
        }))
    });
    library.custom("format", &[Type::Text], More::Anything, |call| {
        if let Some(picture) = &call.constants[0] {
            formatted(text(picture), &vec![Some(String::new()); call.domains.len() - 1])?;
        }
        Ok(call.of_row(Type::Text, |values, zone| {
            let shown = values[1..].iter().map(|(domain, datum)| Some(shown(domain, (*datum)?, zone)));
            values[0]
                .1
                .map(|picture| Ok(formatted(text(picture), &Vec::from_iter(shown))?.into()))
                .transpose()
        }))
    });
    library.add("quote_literal", literal);
    for (name, is_null) in [("num_nulls", true), ("num_nonnulls", false)] {
        library.custom(name, &[], More::Anything, move |call| {
            Ok(call.of_row(Type::Int, move |values, _| {
                Ok(Some((values.iter().filter(|value| value.1.is_none() == is_null).count() as i64).into()))
            }))
        });
    }
    // What a pattern is matched against.
    library.custom("(padded)", &[Type::Text], More::Nothing, |call: &Call| {
        let domain = call.domains[0].clone();
        Ok(if domain.padding("") == 0 {
            Built { way: Way::Same, domain }
        } else {
            call.routine(&domain.key(), move |text: &str| text.to_owned() + &" ".repeat(domain.padding(text)))
        })
    });
}

/// Fills in each `%[position$][-][width]s` or `L`.
fn formatted(picture: &str, values: &[Option<String>]) -> Result<String, Cause> {
    fn number(text: &str) -> (Option<usize>, &str) {
        let (digits, rest) = text.split_at(text.bytes().take_while(u8::is_ascii_digit).count());
        ((!digits.is_empty()).then(|| digits.parse().unwrap_or(usize::MAX)), rest)
    }
    let (mut out, mut rest, mut next) = (String::new(), picture, 0);
    while let Some((before, after)) = rest.split_once('%') {
        out += before;
        if let Some(after) = after.strip_prefix('%') {
            (out, rest) = (out + "%", after);
            continue;
        }
        rest = after;
        if let (Some(position), after) = number(rest)
            && let Some(after) = after.strip_prefix('$')
        {
            (next, rest) = (position.wrapping_sub(1), after);
        }
        let (width, after) = number(rest.trim_start_matches('-'));
        let value = values.get(next).ok_or("the format needs more operands")?.as_deref();
        let value = match after.chars().next() {
            Some('s') => value.unwrap_or("").into(),
            Some('L') => value.map_or("NULL".into(), literal),
            _ => return Err("only `%s`, `%L` and `%%` are built, with a position and a width"),
        };
        room(out.len().saturating_add(width.unwrap_or(0)))?;
        let fill = " ".repeat(width.unwrap_or(0).saturating_sub(value.chars().count()));
        out.extend(if rest.starts_with('-') { [value, fill] } else { [fill, value] });
        (next, rest) = (next + 1, &after[1..]);
    }
    Ok(out + rest)
}

fn encodings(library: &mut Library) {
    const NO_FORMAT: Cause = "the formats are `hex`, `base64` and `escape`";
    library.add("md5", |text: &str| bytes::hex(&Md5::digest(text)));
    library.add("md5", |Bytes(all)| bytes::hex(&Md5::digest(all)));
    library.add("sha224", |Bytes(all)| Bytes(Sha224::digest(all).to_vec()));
    library.add("sha256", |Bytes(all)| Bytes(Sha256::digest(all).to_vec()));
    library.add("sha384", |Bytes(all)| Bytes(Sha384::digest(all).to_vec()));
    library.add("sha512", |Bytes(all)| Bytes(Sha512::digest(all).to_vec()));
    library.custom("to_hex", &[Type::Int], More::Nothing, |call| {
        let mask = if call.domains[0].is_bigint() { u64::MAX } else { u32::MAX.into() };
        Ok(call.routine(&mask.to_string(), move |Whole(number)| {
            let word = number.to_i64().ok_or("it takes at most 64 bits")?;
            Ok(format!("{:x}", if word < 0 { word as u64 & mask } else { word as u64 }))
        }))
    });
    library.staged("encode", &[1], |format: &str| {
        let encode: fn(&[u8]) -> String = match format.to_ascii_lowercase().as_str() {
            "hex" => bytes::hex,
            "base64" => |all| {
                let line = |line: &[u8]| STANDARD.encode(line) + if line.len() == 57 { "\n" } else { "" };
                all.chunks(57).map(line).collect()
            },
            "escape" => |all| {
                let escaped = |&byte: &u8| match byte {
                    b'\\' => "\\\\".into(),
                    1..128 => char::from(byte).to_string(),
                    _ => format!("\\{byte:03o}"),
                };
                all.iter().map(escaped).collect()
            },
            _ => return Err(NO_FORMAT),
        };
        Ok(move |Bytes(all)| encode(&all))
    });
    library.staged("decode", &[1], |format: &str| {
        let decode: fn(&str) -> Result<Vec<u8>, Cause> = match format.to_ascii_lowercase().as_str() {
            "hex" => bytes::from_hex,
            "base64" => |text| {
                STANDARD.decode(String::from_iter(text.split_whitespace())).map_err(|_| "it is not base64")
            },
            "escape" => bytes::unescaped,
            _ => return Err(NO_FORMAT),
        };
        Ok(move |text: &str| decode(text).map(Bytes))
    });
    let utf8 = |name: &str| {
        if name.replace('-', "").eq_ignore_ascii_case("utf8") { Ok(()) } else { Err("only `UTF8` is built") }
    };
    library
        .staged("convert_to", &[1], move |name: &str| utf8(name).map(|()| |text: &str| Bytes(text.into())));
    library.staged("convert_from", &[1], move |name: &str| {
        utf8(name).map(|()| |Bytes(all)| String::from_utf8(all).map_err(|_| "the bytes are not UTF-8"))
    });
}
