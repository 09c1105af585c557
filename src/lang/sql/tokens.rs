//! Mends the tokens that `sqlparser` reads otherwise than PostgreSQL does.

use sqlparser::dialect::PostgreSqlDialect;
use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::{Token, TokenWithSpan, Tokenizer};

/// `x>-1` has two signs and not one, and in `x isnull` the word is no alias.
pub(super) fn mended(tokens: Vec<TokenWithSpan>) -> Vec<TokenWithSpan> {
    let (mut mended, mut expects_name) = (Vec::with_capacity(tokens.len()), false);
    for token in tokens {
        let is_name = expects_name;
        expects_name = match &token.token {
            Token::Whitespace(_) => expects_name,
            Token::Word(word) => word.keyword == Keyword::AS,
            other => *other == Token::Period,
        };
        let parts = match &token.token {
            Token::CustomBinaryOperator(signs) => split(signs),
            Token::Word(word)
                if word.quote_style.is_none() && word.value.eq_ignore_ascii_case("isnull") && !is_name =>
            {
                Some(["IS", "NULL"].map(Token::make_keyword).into())
            }
            _ => None,
        };
        match parts {
            Some(parts) => mended.extend(parts.into_iter().map(|part| TokenWithSpan::new(part, token.span))),
            None => mended.push(token),
        }
    }
    mended
}

/// An operator that is made of the standard's signs can't end in `+` or `-`.
fn split(signs: &str) -> Option<Vec<Token>> {
    let (first, rest) = signs.split_at(signs.trim_end_matches(['+', '-']).len());
    if rest.is_empty() || !first.chars().all(|sign| "+-*/<>=".contains(sign)) {
        return None;
    }
    let mut tokens = Tokenizer::new(&PostgreSqlDialect {}, first).tokenize().ok()?;
    tokens.extend(rest.chars().map(|sign| if sign == '+' { Token::Plus } else { Token::Minus }));
    Some(tokens)
}
