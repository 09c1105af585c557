//! The options that several subcommands share.

use super::memory;
use super::progress::Progress;
use super::render::{Layout, Renderer};
use crate::engine::Loader;
use crate::error::Quoted;
use crate::format::suggestion;
use crate::lang::{Files, Language, flow};
use crate::plan::catalog::{Source, SourceId};
use crate::source::{self, Form, Lines, Load, Mark, Separator, Sources};
use crate::{Compiler, Engine, Error, Pipeline, Result};
use clap::{Args, ValueEnum, ValueHint};
use encoding_rs::Encoding;
use std::io::{self, IsTerminal};
use std::num::NonZeroU64;
use std::path::{Path, PathBuf};

#[derive(Args)]
pub(super) struct PipelineArgs {
    /// The .sql or .flow file that declares the tables and the queries
    #[arg(value_name = "PIPELINE", value_hint = ValueHint::FilePath, required_unless_present = "command")]
    path: Option<PathBuf>,
    /// The pipeline itself, in either language, in place of a file
    #[arg(short, long, value_name = "TEXT", allow_hyphen_values = true)]
    command: Option<String>,
    /// Compute only this query or view; repeatable
    #[arg(long, value_name = "NAME")]
    query: Vec<String>,
}

impl PipelineArgs {
    pub fn file(path: PathBuf, query: Vec<String>) -> Self {
        Self { path: Some(path), command: None, query }
    }

    /// With `-c`, the first file that is named is not the pipeline.
    pub fn take_other_file(&mut self) -> Option<PathBuf> {
        self.path.take_if(|_| self.command.is_some())
    }

    /// What the pipeline's own paths are relative to.
    pub fn folder(&self) -> &Path {
        self.path.as_deref().and_then(Path::parent).unwrap_or(Path::new(""))
    }

    pub fn compile(&self) -> Result<Pipeline> {
        self.compile_reading(&FormArgs::default(), &Ok)
    }

    /// `forms` say how to read the files that tables take their columns from.
    pub fn compile_reading(&self, forms: &FormArgs, complete: Complete) -> Result<Pipeline> {
        let compiler = self.query.iter().fold(Compiler::default(), |compiler, name| compiler.query(name));
        let (compiler, text) = match (&self.path, &self.command) {
            (Some(path), None) => (compiler.file(&path.to_string_lossy()), read_pipeline(path)?),
            (None, Some(text)) if flow::begins(text) => (compiler.file("-c"), text.clone()),
            (None, Some(text)) => (compiler.file("-c").sql(), text.clone()),
            _ => return Err(Error::Usage("give either a pipeline's file or -c, but not both".into())),
        };
        let mut script = compiler.script(&text);
        if script.language == Language::Sql {
            script.text = complete(script.text)?;
        }
        compiler.compile_with(script, &Folder(self.folder(), forms, complete))
    }
}

/// Adds to a text of SQL the tables that a database declares.
pub(super) type Complete<'a> = &'a dyn Fn(String) -> Result<String>;

/// The files beside a pipeline, and how its tables are written.
pub(super) struct Folder<'a>(pub &'a Path, pub &'a FormArgs, pub Complete<'a>);

impl Files for Folder<'_> {
    fn text(&self, name: &str) -> Result<String, String> {
        read_pipeline(&self.0.join(name)).and_then(self.2).map_err(|error| error.to_string())
    }

    fn columns(&self, table: &str, name: &str) -> Result<String, String> {
        let form = self.1.chosen(Choice { pipeline: None, table });
        form.and_then(|form| source::find_columns(table, &self.0.join(name), &form))
            .map_err(|error| error.to_string())
    }
}

/// A pipeline's text, however its editor saved it.
pub(super) fn read_pipeline(path: &Path) -> Result<String> {
    // Far past the language's own limit, which gives the better message.
    const MOST_BYTES: usize = 64 << 20;
    let text = Lines::open(path).and_then(|lines| lines.into_text(MOST_BYTES));
    text.map_err(|error| Error::Pipeline(error.to_string()))
}

#[derive(Args)]
#[command(next_help_heading = "Loading")]
pub(super) struct LoadArgs {
    /// Load a table or a graph: CSV, JSON Lines, Parquet, xlsx (FILE#SHEET), an archive of one; repeatable
    #[arg(long, value_name = "SOURCE=FILE")]
    pub load: Vec<String>,
    #[command(flatten)]
    pub form: FormArgs,
    /// Refuse a load or a transaction that needs more memory than this, such as 512M or 8G
    #[arg(long, value_name = "SIZE", value_parser = memory::parse_size)]
    pub max_memory: Option<u64>,
}

/// How tables are written.
#[derive(Args, Default)]
pub(super) struct FormArgs {
    /// Whether a table starts with the names of its columns: yes or no
    #[arg(long, value_name = "[SOURCE=]yes|no")]
    header: Vec<String>,
    /// What stands between cells: a character, tab, space or none
    #[arg(long, value_name = "[SOURCE=]SIGN")]
    separator: Vec<String>,
    /// A table's encoding, such as utf-8, windows-1251 or shift_jis
    #[arg(long, value_name = "[SOURCE=]NAME")]
    encoding: Vec<String>,
    /// The decimal mark; the other sign separates thousands
    #[arg(long, value_name = "[SOURCE=]point|comma")]
    decimal: Vec<String>,
    /// Whether lines that start with # or % are comments
    #[arg(long, value_name = "[SOURCE=]yes|no")]
    comments: Vec<String>,
    /// Pass over a table's first lines
    #[arg(long, value_name = "[SOURCE=]N")]
    skip_lines: Vec<String>,
}

impl LoadArgs {
    /// Loads the tables that the options and the pipeline name.
    pub fn load(&self, pipeline: &Pipeline, folder: &Path) -> Result<(Engine, Sources)> {
        self.load_files(pipeline, &self.loads(pipeline, folder)?, None)
    }

    /// Loads some files, after any rows that a load has `begun` with.
    pub fn load_files(
        &self,
        pipeline: &Pipeline,
        loads: &[Load],
        begun: Option<(Loader, Sources)>,
    ) -> Result<(Engine, Sources)> {
        let sizes = loads.iter().map(Load::size);
        let progress = Progress::new("loading", sizes.sum());
        match begun {
            Some(begun) => {
                source::load_more(pipeline, begun, loads, self.guard(), &|bytes| progress.set(bytes))
            }
            None => source::load(pipeline, loads, self.guard(), &|bytes| progress.set(bytes)),
        }
    }

    /// Puts `--max-memory` in force, and gives the test of whether it is exceeded.
    pub fn guard(&self) -> fn() -> bool {
        let Some(bytes) = self.max_memory else { return || false };
        memory::limit(bytes);
        memory::is_exhausted
    }

    /// The files that `--load` names, each with its source.
    pub fn named(&self, pipeline: &Pipeline) -> Result<Vec<(usize, PathBuf)>> {
        let mut files = Vec::new();
        for given in &self.load {
            match split(given) {
                (Some(name), file) => {
                    files.push((source_named(pipeline, "load", name)?, PathBuf::from(file)))
                }
                (None, _) => {
                    return Err(Error::Usage(format!("--load takes SOURCE=FILE, not {}", Quoted(given))));
                }
            }
        }
        Ok(files)
    }

    /// Those, and the ones that the pipeline names.
    pub fn loads(&self, pipeline: &Pipeline, folder: &Path) -> Result<Vec<Load>> {
        let mut files = self.named(pipeline)?;
        for (id @ SourceId(index), _) in pipeline.catalog().sources() {
            if let Some(file) =
                pipeline.default_file(id).filter(|_| files.iter().all(|(given, _)| *given != index))
            {
                files.push((index, folder.join(file)));
            }
        }
        // A file that an option names takes the place of the table's own.
        let copies = || pipeline.sql().into_iter().flat_map(|sql| &sql.copies);
        let place = |source| {
            copies()
                .find(|copy| pipeline.catalog()[copy.table].source.0 == source)
                .map_or(0, |copy| copy.place)
        };
        let load = |(source, path)| {
            Ok(Load {
                source,
                path,
                form: self.form.of(pipeline, source)?,
                fields: None,
                place: place(source),
            })
        };
        let mut loads = files.into_iter().map(load).collect::<Result<Vec<_>>>()?;
        let named = loads.len();
        for copy in copies() {
            let source = pipeline.catalog()[copy.table].source.0;
            if loads[..named].iter().all(|load| load.source != source) {
                loads.push(Load::of_copy(source, copy, folder, self.form.of(pipeline, source)?)?);
            }
        }
        Ok(loads)
    }
}

impl FormArgs {
    pub fn of(&self, pipeline: &Pipeline, source: usize) -> Result<Form> {
        self.chosen(Choice { pipeline: Some(pipeline), table: &pipeline.catalog()[SourceId(source)].name })
    }

    fn chosen(&self, table: Choice) -> Result<Form> {
        let yes_or_no = |word: &str| match word {
            "yes" | "true" => Some(true),
            "no" | "false" => Some(false),
            _ => None,
        };
        let mark = |word: &str| match word {
            "point" | "." => Some(Mark::Point),
            "comma" | "," => Some(Mark::Comma),
            _ => None,
        };
        let encoding = |word: &str| Encoding::for_label_no_replacement(word.as_bytes());
        Ok(Form {
            heading: Vec::new(),
            null: None,
            header: table.choose("header", &self.header, "yes or no", yes_or_no)?,
            separator: table.choose(
                "separator",
                &self.separator,
                "a sign, tab, space or none",
                Separator::named,
            )?,
            encoding: table.choose("encoding", &self.encoding, "a name such as windows-1252", encoding)?,
            decimal: table.choose("decimal", &self.decimal, "point or comma", mark)?,
            comments: table.choose("comments", &self.comments, "yes or no", yes_or_no)?,
            skip_lines: table.choose("skip-lines", &self.skip_lines, "a number", |word| word.parse().ok())?,
        })
    }
}

/// Picks the value of an option that holds for one source.
struct Choice<'a> {
    /// Once there is one, the names of other sources are checked.
    pipeline: Option<&'a Pipeline>,
    table: &'a str,
}

impl Choice<'_> {
    /// A value given for this source beats one given for all.
    fn choose<T>(
        &self,
        option: &str,
        given: &[String],
        expected: &str,
        read: impl Fn(&str) -> Option<T>,
    ) -> Result<Option<T>> {
        let (mut own, mut general) = (None, None);
        for given in given {
            let (source, word) = split(given);
            self.pipeline
                .zip(source)
                .map(|(pipeline, name)| source_named(pipeline, option, name))
                .transpose()?;
            let wrong = || Error::Usage(format!("--{option} takes {expected}, not {}", Quoted(word)));
            let value = Some(read(word).ok_or_else(wrong)?);
            match source {
                None => general = value,
                Some(source) if source == self.table => own = value,
                Some(_) => {}
            }
        }
        Ok(own.or(general))
    }
}

/// Takes `SOURCE=VALUE` apart.
fn split(given: &str) -> (Option<&str>, &str) {
    let named = given.split_once('=').filter(|(name, _)| !name.is_empty());
    named.map_or((None, given), |(name, value)| (Some(name), value))
}

/// The index of the source that an option names.
pub(super) fn source_named(pipeline: &Pipeline, option: &str, name: &str) -> Result<usize> {
    let catalog = pipeline.catalog();
    let names = || catalog.sources().map(|(_, source)| source.name.as_str());
    if let Some(source) = names().position(|known| known == name) {
        return Ok(source);
    }
    let feeds = |source: &Source| source.bindings.iter().any(|binding| catalog[binding.fact].name == name);
    let hint = match catalog.sources().find(|(_, source)| feeds(source)) {
        Some((_, source)) => format!("; {name} comes from the source {}", source.name),
        None => suggestion(name, names()),
    };
    Err(Error::Usage(format!("--{option}: no source is named {}{hint}", Quoted(name))))
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub(super) struct OutputArgs {
    /// What to print
    #[arg(long, value_enum, value_name = "WHAT", default_value_t = Print::Changes)]
    pub print: Print,
    /// Leave out the rows of transaction 0
    #[arg(long)]
    pub skip_initial: bool,
    /// Report the net change of N transactions at once
    #[arg(long, value_name = "N", default_value = "1")]
    pub batch: NonZeroU64,
    /// How to print [default: text on a terminal, and otherwise json]
    #[arg(long, value_enum)]
    pub format: Option<Layout>,
    /// At the end, write one JSON line of counts and times to standard error
    #[arg(long)]
    pub stats: bool,
    /// What to do at a bad line
    #[arg(long, value_enum, value_name = "ACTION", default_value_t = OnError::Stop)]
    pub on_error: OnError,
}

impl OutputArgs {
    pub fn renderer(&self, pipeline: &Pipeline) -> Result<Renderer> {
        Renderer::new(pipeline, self.format, self.print == Print::Changes)
    }

    /// A bar for a stream of this size, unless changes that scroll past on the terminal would tear it.
    pub fn progress(&self, label: &str, total: Option<u64>) -> Option<Progress> {
        let is_quiet = self.print != Print::Changes || !io::stdout().is_terminal();
        total.filter(|_| is_quiet).map(|total| Progress::new(label, total))
    }
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum Print {
    /// Every change, and the replies to reads
    Changes,
    /// The replies, and the rows at the end
    Final,
    /// Nothing but the replies
    Replies,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum OnError {
    /// Report it and stop
    Stop,
    /// Report it, go on, and exit with status 1 at the end
    Skip,
}
