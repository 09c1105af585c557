//! Amounts as a spreadsheet shows them: `$1,234.50`, `(3.25)`, `3,25- €`.

/// Currencies that are written in letters.
const WORDS: [&str; 36] = [
    "AUD", "BRL", "CAD", "CHF", "CNY", "CZK", "DKK", "EUR", "GBP", "HKD", "HUF", "INR", "JPY", "KRW", "MXN",
    "NOK", "NZD", "PLN", "RUB", "SEK", "SGD", "TRY", "USD", "ZAR", "Fr.", "Ft", "Kč", "RM", "Rp", "Rs",
    "Rs.", "kr", "kr.", "lei", "zł", "руб.",
];
const MINUS: [char; 2] = ['-', '−'];

pub(in crate::source) struct Money<'a> {
    /// With their marks, and no sign.
    pub digits: &'a str,
    /// It may be empty.
    pub currency: &'a str,
    pub is_negative: bool,
}

impl<'a> Money<'a> {
    /// `None` unless the word has a currency, brackets, or a minus at its end.
    #[inline]
    pub fn read(word: &'a str) -> Option<Self> {
        match word.as_bytes() {
            [b'0'..=b'9'] | [b'0'..=b'9', .., b'0'..=b'9'] | [b'-', b'0'..=b'9', .., b'0'..=b'9'] => None,
            _ => Self::peel(word),
        }
    }

    fn peel(word: &'a str) -> Option<Self> {
        let (mut rest, mut currency, mut negations, mut is_plain) = (word.trim(), "", 0, true);
        let is_part = |c: char| !c.is_ascii_digit() && !c.is_whitespace() && !"()+-−".contains(c);
        loop {
            let before = rest.len() - rest.trim_start_matches(is_part).len();
            // The mark of `$.50` is the number's.
            let prefixes = [&rest[..before], rest[..before].trim_end_matches(['.', ','])];
            let suffix = &rest[rest.trim_end_matches(is_part).len()..];
            rest = if let Some(inner) = rest.strip_prefix('(').and_then(|inner| inner.strip_suffix(')')) {
                (negations, is_plain) = (negations + 1, false);
                inner
            } else if let Some(sign) =
                prefixes.into_iter().find(|sign| currency.is_empty() && is_currency(sign))
            {
                (currency, is_plain) = (sign, false);
                &rest[sign.len()..]
            } else if currency.is_empty() && is_currency(suffix) {
                (currency, is_plain) = (suffix, false);
                &rest[..rest.len() - suffix.len()]
            } else if !currency.is_empty() && negations == 0 && rest == "-" {
                // So accountants write nothing.
                return Some(Self { digits: "0", currency, is_negative: false });
            } else if let Some(inner) = rest.strip_prefix(MINUS) {
                negations += 1;
                inner
            } else if let Some(inner) = rest.strip_suffix(MINUS) {
                (negations, is_plain) = (negations + 1, false);
                inner
            } else if let Some(inner) =
                rest.strip_prefix('+').filter(|_| negations == 0 && currency.is_empty())
            {
                inner
            } else {
                break;
            }
            .trim();
            if negations > 1 {
                return None;
            }
        }
        let is_amount = rest.starts_with(|c: char| c.is_ascii_digit() || c == '.' || c == ',')
            && rest.ends_with(|c: char| c.is_ascii_digit());
        (is_amount && !is_plain).then_some(Self { digits: rest, currency, is_negative: negations == 1 })
    }

    /// Whether it is written as in countries whose commas separate thousands.
    pub fn has_decimal_point(&self) -> bool {
        ["$", "£", "¥", "₹"].contains(&self.currency)
    }
}

/// A symbol may have a country before it, as in `US$`.
fn is_currency(sign: &str) -> bool {
    let symbol = sign.trim_start_matches(|c: char| c.is_ascii_uppercase());
    let is_symbol =
        |c| matches!(c, '$' | '£' | '¤' | '¥' | '฿' | '\u{20a0}'..='\u{20cf}' | '円' | '元' | '￥');
    WORDS.contains(&sign)
        || (sign.len() - symbol.len() <= 3 && symbol.chars().count() == 1 && symbol.starts_with(is_symbol))
}
