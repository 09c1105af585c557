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
    with_selects(mended)
}

/// In an expression, `((select …) union …)` is taken for a value in parentheses. With `select * from` before the inner
/// one it means the same, and is read as a query.
fn with_selects(tokens: Vec<TokenWithSpan>) -> Vec<TokenWithSpan> {
    use Keyword::{AS, EXCEPT, EXISTS, FROM, IN, INTERSECT, JOIN, LATERAL, UNION};
    let solid: Vec<_> =
        (0..tokens.len()).filter(|&at| !matches!(tokens[at].token, Token::Whitespace(_))).collect();
    let token = |nth: Option<usize>| nth.and_then(|nth| solid.get(nth)).map(|&at| &tokens[at].token);
    let is = |nth, words: &[Keyword]| matches!(token(nth), Some(Token::Word(word)) if words.contains(&word.keyword));
    let (mut open, mut lacks_select) = (Vec::new(), vec![false; tokens.len()]);
    for nth in 0..solid.len() {
        match token(Some(nth)) {
            Some(Token::LParen) => open.push(nth),
            Some(Token::RParen) if let Some(start) = open.pop() => {
                lacks_select[solid[start]] = is(Some(nth + 1), &[UNION, INTERSECT, EXCEPT])
                    && token(start.checked_sub(1)) == Some(&Token::LParen)
                    && !is(
                        start.checked_sub(2),
                        &[AS, EXCEPT, EXISTS, FROM, IN, INTERSECT, JOIN, LATERAL, UNION],
                    );
            }
            _ => {}
        }
    }
    let mut mended = Vec::with_capacity(tokens.len());
    for (token, lacks_select) in tokens.into_iter().zip(lacks_select) {
        let select =
            lacks_select.then(|| [Token::make_keyword("SELECT"), Token::Mul, Token::make_keyword("FROM")]);
        mended.extend(select.into_iter().flatten().map(|word| TokenWithSpan::new(word, token.span)));
        mended.push(token);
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
