//! Updates as lines of events, which the parser reads back as the same updates.
//!
//! They are JSON, in which no name or key can be mistaken for anything else.

use super::print::{write_keys, write_string, write_value};
use crate::engine::{Action, TableAction};
use crate::plan::catalog::Catalog;
use crate::{Update, Value};

/// Appends one line, which takes no more updates once it has `most` bytes. Gives the number that it took.
pub(crate) fn write_transaction(
    out: &mut Vec<u8>,
    catalog: &Catalog,
    updates: &[Update],
    most: usize,
) -> usize {
    let (start, is_array, mut count) = (out.len(), updates.len() != 1, 0);
    out.extend(is_array.then_some(b'['));
    while let Some(update) = updates.get(count).filter(|_| out.len() - start < most) {
        out.extend((count > 0).then_some(b','));
        write_update(out, catalog, update);
        count += 1;
    }
    out.extend_from_slice(if is_array { b"]\n" } else { b"\n" });
    count
}

fn write_update(out: &mut Vec<u8>, catalog: &Catalog, update: &Update) {
    let (verb, value) = match &update.action {
        Action::Table(action) => {
            let (Some(stored), TableAction::Row(event)) = (catalog.stored_of(update.fact), action) else {
                unreachable!("a log holds only rows")
            };
            return super::row::write_event(out, stored, event);
        }
        Action::Insert => (r#"{"insert":"#, None),
        Action::Delete => (r#"{"delete":"#, None),
        Action::Set(value) => (r#"{"set":"#, Some(value)),
        Action::Add(value) => (r#"{"add":"#, Some(value)),
    };
    out.extend_from_slice(verb.as_bytes());
    write_string(out, &catalog[update.fact].name);
    out.extend_from_slice(br#","key":"#);
    write_keys(out, &update.key);
    if let Some(value) = value {
        out.extend_from_slice(br#","value":"#);
        match value {
            Value::Polynomial(sum) => {
                out.extend(serde_json::json!(sum.terms().collect::<Vec<_>>()).to_string().bytes())
            }
            value => write_value(out, value),
        }
    }
    out.push(b'}');
}
