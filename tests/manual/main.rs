//! Runs the examples of the README and of `docs/`.
//!
//! - A `flow` block must compile. So must the queries in a table's cells, after the last such block.
//! - A block with `title="NAME"` is saved as that file, in a folder that also has `pipelines` and `fixtures`.
//! - In a `console` block, each `$ ` line is run there, and must print the lines under it in any order.
//!   A line `...` stands for more lines.
//! - Links within the repository must lead to a file.
#![cfg(all(unix, feature = "cli"))]

use reachout::Pipeline;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn pages() -> Vec<PathBuf> {
    let docs = ["docs", "docs/service", "docs/sql"]
        .into_iter()
        .flat_map(|folder| fs::read_dir(root().join(folder)).unwrap());
    let docs = docs.map(|entry| entry.unwrap().path());
    let others = ["README.md", "pipelines/paper/README.md"].map(|page| root().join(page));
    docs.filter(|path| path.extension().is_some_and(|extension| extension == "md")).chain(others).collect()
}

/// A page's prose and its fenced blocks, in order. A block has the text after its opening fence.
fn parts(text: &str) -> impl Iterator<Item = (Option<&str>, &str)> {
    text.split("\n```").enumerate().map(|(index, part)| match part.split_once('\n') {
        Some((info, body)) if index % 2 == 1 => (Some(info), body),
        _ => (None, part),
    })
}

fn scratch_folder(page: &Path) -> PathBuf {
    let name = page.strip_prefix(root()).unwrap().to_string_lossy().replace('/', "-");
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("manual").join(name);
    if folder.exists() {
        fs::remove_dir_all(&folder).unwrap();
    }
    fs::create_dir_all(&folder).unwrap();
    for shared in ["pipelines", "fixtures"] {
        std::os::unix::fs::symlink(root().join(shared), folder.join(shared)).unwrap();
    }
    folder
}

/// Runs a command, and says how its output differs from the lines under it.
fn difference(example: &str, folder: &Path) -> Option<String> {
    let example = example.replace("\\\n", "");
    let (command, expected) = example.split_once('\n').unwrap_or((&example, ""));
    let binaries = Path::new(env!("CARGO_BIN_EXE_reachout")).parent().unwrap();
    let output = Command::new("sh")
        .args(["-c", &format!("exec 2>&1; {}", command.replace("cargo run --release --", "reachout"))])
        .env("PATH", format!("{}:{}", binaries.display(), env::var("PATH").unwrap_or_default()))
        .current_dir(folder)
        .stdin(Stdio::null())
        .output()
        .unwrap();
    let printed = String::from_utf8_lossy(&output.stdout);
    let mut left: Vec<_> = printed.lines().map(str::trim_end).filter(|line| !line.is_empty()).collect();
    let mut agrees = output.status.success() || expected.contains("error");
    for line in expected.lines().map(str::trim_end).filter(|line| !matches!(*line, "" | "...")) {
        agrees &= left.iter().position(|printed| *printed == line).map(|place| left.remove(place)).is_some();
    }
    agrees &= left.is_empty() || expected.lines().any(|line| line == "...");
    (!agrees).then(|| format!("$ {command}\n{printed}({}), where the page has\n{expected}", output.status))
}

#[test]
fn the_examples_do_what_the_pages_say() {
    let (mut faults, mut commands) = (Vec::new(), 0);
    for page in pages() {
        let (text, folder) = (fs::read_to_string(&page).unwrap(), scratch_folder(&page));
        let mut fault =
            |fault: Option<String>| faults.extend(fault.map(|it| format!("{}: {it}", page.display())));
        let mut flow = String::new();
        for (info, body) in parts(&text) {
            if let Some(name) = info.and_then(|info| info.split("title=\"").nth(1)?.split('"').next()) {
                fs::write(folder.join(name), format!("{body}\n")).unwrap();
            }
            match info.map(|info| info.split(' ').next().unwrap_or_default()) {
                Some("flow") => flow = body.into(),
                Some("console") => {
                    for example in format!("\n{body}").split("\n$ ").skip(1) {
                        fault(difference(example, &folder));
                        commands += 1;
                    }
                    continue;
                }
                Some(_) => continue,
                None => {
                    let is_query = |cell: &&str| {
                        (cell.starts_with("query ") || cell.starts_with("let ")) && !cell.contains("NAME")
                    };
                    let cells = body.split("| `").skip(1).filter_map(|cell| cell.split('`').next());
                    flow.extend(cells.filter(is_query).flat_map(|query| ["\n", query]));
                }
            }
            if info.is_some() || page.ends_with("language.md") {
                fault(Pipeline::compile(&flow).err().map(|error| error.to_string()));
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n\n"));
    assert!(commands >= 10, "only {commands} commands were found");
}

#[test]
fn links_lead_to_files() {
    let mut broken = Vec::new();
    for page in pages() {
        let text = fs::read_to_string(&page).unwrap();
        let prose = parts(&text).filter(|(info, _)| info.is_none());
        let links = prose.flat_map(|(_, prose)| prose.split("](").skip(1));
        for file in
            links.filter_map(|link| link.split([')', '#']).next()).filter(|link| !link.contains("://"))
        {
            if !page.parent().unwrap().join(file).exists() {
                broken.push(format!("{}: {file}", page.display()));
            }
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");
}
