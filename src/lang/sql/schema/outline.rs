//! The tables that a pipeline declares or only names, for a caller that can find out more of them.

use super::names::{Names, Qualified};
use super::{Declarer, table::Draft};
use crate::lang::sql::mentions::each_table;
use crate::lang::sql::syntax::on_large_stack;
use sqlparser::ast::ObjectNamePart;
use tracing::subscriber::{NoSubscriber, with_default};

#[derive(Default)]
pub(crate) struct Outline {
    pub tables: Vec<Mention>,
    /// The names of the types that it declares.
    pub types: Vec<String>,
}

/// One that isn't declared may also be the name of a `with`.
pub(crate) struct Mention {
    pub schema: Option<String>,
    pub name: String,
    /// What the catalog calls it.
    pub own_name: String,
    pub is_declared: bool,
    pub has_key: bool,
    pub columns: Vec<String>,
    /// Those whose types aren't built.
    pub opaque: Vec<String>,
}

/// `None` if the text is faulty. It opens no file, and leaves warnings to the real check.
pub(crate) fn outline(text: &str) -> Option<Outline> {
    let no_file = &mut |_: &str, _: &str| Ok("(column1 text)".into());
    on_large_stack(|| {
        with_default(NoSubscriber::new(), || Declarer::read("", text, no_file).ok().map(Declarer::outline))
    })
}

impl Declarer<'_> {
    fn outline(mut self) -> Outline {
        let mut known: Vec<_> =
            self.tables.iter().map(|it| &it.name).chain(self.views.iter().map(|it| &it.0)).cloned().collect();
        let (names, declared) = (Names::new(known.iter()), known.clone());
        let mut tables: Vec<_> = self.tables.iter().map(|draft| Mention::new(draft, &names, true)).collect();
        for (_, view) in &mut self.views {
            each_table(&mut view.query, &mut |object| {
                let is_file =
                    matches!(&object.0[..], [ObjectNamePart::Identifier(it)] if it.quote_style == Some('\''));
                let name = Qualified::of(object);
                if !is_file
                    && !known.contains(&name)
                    && declared.iter().all(|own| names.of(own) != names.of(&name))
                {
                    tables.push(Mention::new(&Draft::new(name.clone()), &names, false));
                    known.push(name);
                }
            });
        }
        Outline { tables, types: self.context.types.keys().cloned().collect() }
    }
}

impl Mention {
    fn new(draft: &Draft, names: &Names, is_declared: bool) -> Self {
        let opaque = draft.columns.iter().filter(|column| column.opaque.is_some());
        Self {
            schema: draft.name.written_schema().map(String::from),
            name: draft.name.name.clone(),
            own_name: names.of(&draft.name),
            is_declared,
            has_key: !draft.key.is_empty(),
            columns: draft.names().into_iter().map(String::from).collect(),
            opaque: opaque.map(|column| column.name.clone()).collect(),
        }
    }
}
