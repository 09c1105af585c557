//! Numbers written by a picture such as `FM999,990.00`.

use super::library::Library;
use crate::types::{Cause, Number, Toward};

pub(super) fn define(library: &mut Library) {
    library.staged("to_char", &[1], |picture: &str| {
        Picture::new(picture).map(|it| move |number: &Number| it.written(number))
    });
    library.staged("to_char", &[1], |picture: &str| {
        Picture::new(picture).map(|it| move |super::code::Whole(number)| it.written(&number))
    });
    library.staged("to_char", &[1], |picture: &str| {
        Picture::new(picture).map(|picture| {
            move |double: f64| {
                // A double is rounded as it is, ties to even, and shows at most fifteen digits.
                let before = format!("{:.0}", double.abs()).len();
                let places = picture.places.min(15usize.saturating_sub(before));
                let number =
                    Number::parse_decimal(&format!("{double:.places$}")).ok_or("it takes a finite number")?;
                Ok(picture.with_places(places).written_with_sign(&number, double < 0.0))
            }
        })
    });
}

#[derive(Clone)]
struct Picture {
    /// `9`, `0`, `,` and `.`.
    body: Vec<u8>,
    around: [String; 2],
    places: usize,
    is_tight: bool,
    /// With `S`, a plus is shown too.
    is_signed: bool,
}

impl Picture {
    fn new(picture: &str) -> Result<Self, Cause> {
        let tight = picture.strip_prefix("FM").or(picture.strip_prefix("fm"));
        let picture = tight.unwrap_or(picture);
        let is_plain = |own: char| matches!(own, '$' | '%' | '€' | '£' | '¥' | '#' | ' ' | '(' | ')');
        let (rest, body) = (picture.trim_start_matches(is_plain), picture.trim_matches(is_plain));
        let around = [&picture[..picture.len() - rest.len()], &rest[body.len()..]].map(String::from);
        let signed = body.strip_prefix(['S', 's']);
        let body = signed.unwrap_or(body).replace(['G', 'g'], ",").replace(['D', 'd'], ".").into_bytes();
        let fraction = body.splitn(2, |&code| code == b'.').nth(1).unwrap_or_default();
        if !matches!(body.first(), Some(b'9' | b'0'))
            || !body.iter().all(|code| b"90,.".contains(code))
            || !fraction.iter().all(|code| b"90".contains(code))
            || body.ends_with(b".")
            || body.len() > 1000
        {
            return Err(
                "of a number's picture, only `FM`, a leading `S`, `9`, `0`, `,`, `.`, `G` and `D` are built",
            );
        }
        Ok(Self {
            places: fraction.len(),
            body,
            around,
            is_tight: tight.is_some(),
            is_signed: signed.is_some(),
        })
    }

    fn with_places(&self, places: usize) -> Self {
        let cut = self.places - places + usize::from(places == 0 && self.places > 0);
        Self { body: self.body[..self.body.len() - cut].into(), places, ..self.clone() }
    }

    fn written(&self, number: &Number) -> String {
        let rounded = number.to_places(self.places as i32, Toward::Nearest);
        self.written_with_sign(&rounded, rounded.is_negative())
    }

    fn written_with_sign(&self, number: &Number, is_negative: bool) -> String {
        let (whole_codes, fraction_codes) =
            self.body.split_at(self.body.len() - self.places - usize::from(self.places > 0));
        let digits = number.abs().to_string();
        let (whole, fraction) = digits.split_once('.').unwrap_or((&digits, ""));
        let room = whole_codes.iter().filter(|&&code| code != b',').count();
        // Before a point, a lone zero shows only if the picture asks for it.
        let whole = if whole == "0" && self.places > 0 { "" } else { whole };
        let overflows = whole.len() > room;
        let whole = if overflows { "#".repeat(room) } else { format!("{whole:>room$}") };
        let (mut blanks, mut shown, mut digits) = (0, String::new(), whole.chars());
        for &code in whole_codes {
            match if code == b',' { None } else { digits.next() } {
                None | Some(' ') if shown.is_empty() && code != b'0' => blanks += 1,
                None => shown.push(','),
                Some(digit) => shown.push(if digit == ' ' { '0' } else { digit }),
            }
        }
        if self.places > 0 {
            let needed = fraction_codes.iter().rposition(|&code| code == b'0').unwrap_or(0);
            let width = if self.is_tight { needed } else { self.places };
            if shown.is_empty() && fraction.is_empty() && width == 0 {
                shown.push('0');
            }
            shown += &if overflows {
                format!(".{}", "#".repeat(self.places))
            } else {
                format!(".{fraction:0<width$}")
            };
        }
        let sign = if is_negative {
            "-"
        } else if self.is_signed {
            "+"
        } else if self.is_tight {
            ""
        } else {
            " "
        };
        let blanks = " ".repeat(if self.is_tight { 0 } else { blanks });
        format!("{}{blanks}{sign}{shown}{}", self.around[0], self.around[1])
    }
}
