//! Tables that files fill: `copy`, `create table … as from`, and a file's name in a `from`.
//!
//! No file is opened here. The caller loads them, and says what columns one has.

use super::names::Qualified;
use super::table::Draft;
use super::{Declarer, places};
use crate::lang::diagnostic::{Checked, Fault, Span};
use crate::lang::sql::Context;
use crate::lang::sql::mentions::each_table;
use crate::lang::sql::statement::Written;
use crate::lang::sql::syntax::Reader;
use crate::plan::catalog::StoredId;
use sqlparser::ast::{self, ObjectNamePart, VisitMut};
use sqlparser::parser::{IsOptional, Parser};
use sqlparser::tokenizer::Token;

/// Gives the columns of a table's file as `create table` would list them, brackets and all, or says why it can't.
/// It gets the table's name, and the file's.
pub(crate) type FindColumns<'a> = &'a mut dyn FnMut(&str, &str) -> Result<String, String>;

/// A file that fills a table in transaction 0, unless an option names another.
#[derive(Clone, Debug)]
pub(crate) struct Copy {
    pub table: StoredId,
    /// Relative to the pipeline.
    pub file: String,
    /// The statements before this byte of the pipeline run first.
    pub place: usize,
    /// The fields that it has, if it says.
    pub fields: Option<Vec<usize>>,
    /// What it says of the file's form.
    pub header: Option<bool>,
    pub delimiter: Option<String>,
    pub encoding: Option<String>,
    pub null: Option<String>,
}

impl Copy {
    fn new(file: String) -> Self {
        Self {
            table: StoredId(0),
            file,
            place: 0,
            fields: None,
            header: None,
            delimiter: None,
            encoding: None,
            null: None,
        }
    }

    fn option(&mut self, context: &Context, reader: &mut Reader) -> Checked<()> {
        let text = |reader: &mut Reader| {
            reader.take("as");
            reader.parse(context, Parser::parse_literal_string)
        };
        if reader.take("header") {
            self.header = Some(!reader.take_any(&["false", "off", "0"]));
            reader.take_any(&["true", "on", "1", "match"]);
        } else if reader.take("delimiter") {
            self.delimiter = Some(text(reader)?);
        } else if reader.take("encoding") {
            self.encoding = Some(text(reader)?);
        } else if reader.take("null") {
            self.null = Some(text(reader)?);
        } else if !reader.take_any(&["format csv", "format 'csv'", "format json", "csv", "freeze"])
            && !reader.take_any(&["format parquet", "format 'parquet'", "format xlsx", "format 'xlsx'"])
            && !reader.take_any(&["quote '\"'", "escape '\"'"])
        {
            let help = "the options are `format csv`, `header`, `delimiter`, `null` and `encoding`";
            return Err(Fault::new(&reader.place(context), "this option of `copy` isn't built", help));
        }
        Ok(())
    }
}

impl Declarer<'_> {
    pub(super) fn copy(&mut self, reader: &mut Reader) -> Checked<()> {
        let (context, table) = (&self.context, self.table(reader)?);
        let columns =
            reader.parse(context, |it| it.parse_parenthesized_column_list(IsOptional::Optional, false))?;
        let draft = &self.tables[table];
        let fields = places(context, &draft.names(), &columns)?;
        reader.expect(context, "from")?;
        if reader.take("stdin") {
            reader.end(context)?;
            let (rows, span) = (inline_rows(context, &mut reader.span)?, reader.span.clone());
            self.writes.push((Written::Rows(draft.name.to_object(), columns, rows), span));
            return Ok(());
        }
        let mut copy = Copy::new(file_name(context, reader)?);
        copy.place = reader.span.start;
        copy.fields = Some(fields).filter(|fields| !fields.is_empty());
        reader.take("with");
        let is_listed = reader.take("(");
        while !(reader.is_done() || is_listed && reader.take(")")) {
            copy.option(context, reader)?;
            reader.take(",");
        }
        self.tables[table].copies.push(copy);
        reader.end(&self.context)
    }

    /// What follows `create table NAME as`.
    pub(super) fn table_from_file(&mut self, draft: &mut Draft, reader: &mut Reader) -> Checked<()> {
        let is_from = reader.take_any(&["from", "select * from"]);
        let place = reader.place(&self.context);
        match file_name(&self.context, reader) {
            Ok(file) if is_from && reader.is_done() => self.fill_from(draft, file, &place),
            _ => {
                let help = "use `create view`, or declare the table and use `insert … select`";
                Err(Fault::new(&reader.span, "`create table … as` takes only `from 'FILE'`", help))
            }
        }
    }

    /// Declares a table for each file that some syntax reads, and puts the table's name in the file's place.
    /// That is the file's name without folders and endings, if nothing else has it.
    pub(super) fn declare_files(&mut self, syntax: &mut impl VisitMut, views: &[Qualified]) -> Checked<()> {
        let mut outcome = Ok(());
        each_table(syntax, &mut |object| {
            if let ([ObjectNamePart::Identifier(ident)], Ok(())) = (&mut object.0[..], &outcome)
                && ident.quote_style == Some('\'')
            {
                outcome = self.declare_file(ident, views);
            }
        });
        outcome
    }

    fn declare_file(&mut self, ident: &mut ast::Ident, views: &[Qualified]) -> Checked<()> {
        let file = std::mem::take(&mut ident.value);
        ident.quote_style = Some('"');
        if let Some((_, name)) = self.files.iter().find(|(known, _)| *known == file) {
            ident.value = name.clone();
            return Ok(());
        }
        let stem =
            file.rsplit(['/', '\\']).next().and_then(|name| name.split('.').next()).unwrap_or_default();
        let stem = if stem.is_empty() || stem == "-" { "input".into() } else { stem.to_lowercase() };
        let stem = stem.replace(|c: char| !c.is_alphanumeric(), "_");
        let numbered = (1..).map(|nth| if nth == 1 { stem.clone() } else { format!("{stem}_{nth}") });
        let mut free =
            numbered.map(|name| Qualified::bare(&name)).filter(|it| !self.has(it) && !views.contains(it));
        let mut draft = Draft::new(free.next().expect("there is no end of numbers"));
        ident.value = draft.name.name.clone();
        self.files.push((file.clone(), ident.value.clone()));
        self.fill_from(&mut draft, file, &self.context.bytes(ident.span))?;
        self.tables.push(draft);
        Ok(())
    }

    fn fill_from(&mut self, draft: &mut Draft, file: String, place: &Span) -> Checked<()> {
        let help = "declare the table with its columns, and fill it with `copy`";
        let columns =
            (self.find_columns)(&draft.name.name, &file).map_err(|cause| Fault::new(place, cause, help))?;
        let own = self.context.of_event(&columns);
        let outer = std::mem::replace(&mut self.context, own);
        let read = Reader::new(&self.context, 0..columns.len())
            .and_then(|it| it.guarded(|it| self.elements(draft, it)));
        self.context = outer;
        let is_named = draft.columns.first().is_some_and(|first| first.name != "column1");
        draft.copies.push(Copy { header: is_named.then_some(true), ..Copy::new(file) });
        read.map_err(|fault| Fault::new(place, fault.message(), help))
    }
}

fn file_name(context: &Context, reader: &mut Reader) -> Checked<String> {
    match reader.parser.peek_token().token {
        Token::SingleQuotedString(file) | Token::EscapedStringLiteral(file) => {
            reader.skip();
            Ok(file)
        }
        _ => Err(reader.expected(context, "a file's name in single quotes")),
    }
}

/// The rows under `copy … from stdin;`, each with its place. The statement's span grows to hold them.
fn inline_rows(context: &Context, span: &mut Span) -> Checked<Vec<(Vec<Option<String>>, Span)>> {
    let (mut lines, mut rows) = (context.text[span.end..].split_inclusive('\n'), Vec::new());
    let mut at = span.end + lines.next().map_or(0, str::len);
    for whole in lines {
        let (line, start) = (whole.trim_end_matches(['\n', '\r']), at);
        at += whole.len();
        if line == "\\." {
            span.end = at;
            return Ok(rows);
        }
        rows.push((
            line.split('\t').map(|cell| (cell != "\\N").then(|| unescaped(cell))).collect(),
            start..at,
        ));
    }
    Err(Fault::new(span, "the rows of this `copy` never end", "put a line `\\.` after them"))
}

/// A cell of PostgreSQL's text format.
pub(crate) fn unescaped(cell: &str) -> String {
    let (mut rest, mut bytes) = (cell.as_bytes(), Vec::new());
    let number = |digits: &[u8], radix: u32, most: usize, skipped: usize| {
        let digits = digits.iter().take(most).map_while(|&digit| char::from(digit).to_digit(radix));
        let (value, length) =
            digits.fold((0, skipped), |(value, length), it| (value * radix + it, length + 1));
        (value as u8, length)
    };
    loop {
        let (byte, length) = match rest {
            [] => return String::from_utf8_lossy(&bytes).into(),
            [b'\\', b'0'..=b'7', ..] => number(&rest[1..], 8, 3, 1),
            [b'\\', b'x', digit, ..] if digit.is_ascii_hexdigit() => number(&rest[2..], 16, 2, 2),
            // The controls from 8 to 13 have these letters.
            [b'\\', letter, ..] => {
                (b"btnvfr".iter().position(|it| it == letter).map_or(*letter, |at| 8 + at as u8), 2)
            }
            [byte, ..] => (*byte, 1),
        };
        bytes.push(byte);
        rest = &rest[length..];
    }
}
