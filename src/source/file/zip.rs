//! A zip archive: of one file, or the parts of a workbook.

use super::contained::Contained;
use super::{Content, Counted, Position, refusal};
use crate::error::Quoted;
use std::fs::File;
use std::io::{self, BufReader, Cursor, Read};
use zip::ZipArchive;

const BLOCK: u64 = 1 << 16;
const MOST_LISTED: usize = 10;

/// The bytes of one file, as they are unpacked.
struct Member(Contained<Vec<u8>>, Cursor<Vec<u8>>);

/// A member comes as a text with no first bytes, whatever it holds.
pub(super) fn open(file: File, part: Option<&str>, position: &Position) -> io::Result<Content> {
    let reader = BufReader::new(Counted(file.try_clone()?, position.clone()));
    let (mut archive, names) = Contained::run(|| {
        let archive = ZipArchive::new(reader).map_err(damaged)?;
        let names = archive
            .file_names()
            .map(|name| name.map(String::from))
            .collect::<Result<Vec<_>, _>>()
            .map_err(damaged)?;
        Ok((archive, names))
    })?;
    let has = |wanted: &str| names.iter().any(|name| name.eq_ignore_ascii_case(wanted));
    if has("xl/workbook.xml") {
        return workbook(file, archive, part);
    } else if has("xl/workbook.bin") || (has("content.xml") && has("mimetype")) {
        return Err(refusal("it is a spreadsheet in the format xlsb or ods; save it as xlsx".into()));
    }
    let index = choose(&names, part)?;
    let blocks = Contained::spawn(move |give| {
        let mut member = archive.by_index(index).map_err(damaged)?;
        loop {
            let mut block = Vec::with_capacity(BLOCK as usize);
            if (&mut member).take(BLOCK).read_to_end(&mut block)? == 0 {
                return Ok(());
            }
            give(block)?;
        }
    })?;
    Ok(Content::Text(Vec::new(), Box::new(Member(blocks, Cursor::default()))))
}

/// The one file, or the one that was named. Folders, and what a desktop adds to them, don't count.
fn choose(names: &[String], part: Option<&str>) -> io::Result<usize> {
    let is_file = |(_, name): &(usize, &String)| {
        let own = name.rsplit(['/', '\\']).next().unwrap_or_default();
        !["", ".DS_Store", "Thumbs.db", "desktop.ini"].contains(&own) && !own.starts_with("._")
    };
    let files: Vec<_> = names.iter().enumerate().filter(is_file).collect();
    let listed: Vec<_> = files.iter().take(MOST_LISTED).map(|(_, name)| Quoted(name).to_string()).collect();
    let listed = format!("{}{}", listed.join(", "), if files.len() > MOST_LISTED { ", …" } else { "" });
    match (part, &files[..]) {
        (_, []) => Err(refusal("the zip holds no file".into())),
        (None, [(only, _)]) => Ok(*only),
        (None, _) => {
            Err(refusal(format!("the zip holds several files, {listed}; name one, as in FILE#NAME")))
        }
        (Some(part), _) => files
            .iter()
            .find(|(_, name)| *name == part)
            .map(|(at, _)| *at)
            .ok_or_else(|| refusal(format!("the zip holds no file {}, only {listed}", Quoted(part)))),
    }
}

/// Its reader holds whole parts in memory, and their stated sizes may be false. So they are first unpacked and counted.
#[cfg(feature = "xlsx")]
fn workbook(
    file: File,
    mut archive: ZipArchive<BufReader<Counted<File>>>,
    sheet: Option<&str>,
) -> io::Result<Content> {
    let size = file.metadata()?.len();
    Contained::run(move || {
        let mut expanded = 0;
        for index in 0..archive.len() {
            let mut member = archive.by_index(index).map_err(damaged)?;
            while let length @ 1.. = io::copy(&mut (&mut member).take(BLOCK), &mut io::sink())? {
                expanded += length;
                super::check_expansion(expanded, size)?;
            }
        }
        Ok(())
    })?;
    Ok(Content::Table(super::Binary::Workbook(file, sheet.map(String::from))))
}

#[cfg(not(feature = "xlsx"))]
fn workbook<A>(_: File, _: A, _: Option<&str>) -> io::Result<Content> {
    Err(super::left_out("xlsx"))
}

fn damaged(cause: zip::result::ZipError) -> io::Error {
    refusal(format!("the zip is cut short, damaged, or locked ({cause})"))
}

impl Read for Member {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.1.position() == self.1.get_ref().len() as u64 {
            self.1 = Cursor::new(self.0.next().transpose()?.unwrap_or_default());
        }
        self.1.read(buffer)
    }
}
