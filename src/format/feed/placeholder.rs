//! What Debezium sends for a large value that an update left alone: one text, in whatever form the column's type allows.
//!
//! The forms are those of its `UnchangedToastedPlaceholder`.

use crate::Number;
use crate::format::json::Json;

const TEXT: &str = "__debezium_unavailable_value";
/// Its bytes in base64 and in hexadecimal, the UUID that they name, and an `hstore` as JSON.
const SPELLINGS: [&str; 5] = [
    TEXT,
    "X19kZWJleml1bV91bmF2YWlsYWJsZV92YWx1ZQ==",
    "5f5f646562657a69756d5f756e617661696c61626c655f76616c7565",
    "b68a35a7-17ad-35b3-af2a-ae46edb4545a",
    r#"{"__debezium_unavailable_value":"__debezium_unavailable_value"}"#,
];

/// `number` reads an array's item as the number that it stands for.
#[inline]
pub(super) fn is_placeholder(value: Json, number: impl Fn(Json) -> Option<Number>) -> bool {
    value.written().len() > TEXT.len() && is_long_placeholder(value, &number)
}

fn is_long_placeholder(value: Json, number: &dyn Fn(Json) -> Option<Number>) -> bool {
    if let Some(items) = value.is_array().then(|| value.items().ok()).flatten() {
        let is_byte = |(item, byte): (Json, u8)| number(item).and_then(|it| it.to_i64()) == Some(byte.into());
        return match items.clone().count() {
            1 => items.into_iter().all(is_text),
            count => count == TEXT.len() && items.zip(TEXT.bytes()).all(is_byte),
        };
    }
    match value.is_object().then(|| value.object().ok()).flatten() {
        Some(map) => map.len() == 1 && map.get(TEXT).is_some_and(is_text),
        None => is_text(value),
    }
}

fn is_text(value: Json) -> bool {
    // Escaped, the longest spelling is shorter than this.
    const MOST_BYTES: usize = 80;
    value.is_string()
        && value.written().len() < MOST_BYTES
        && value.text().is_ok_and(|text| SPELLINGS.contains(&text.as_ref()))
}
