//! What subscribers ask for, as text or as JSON.
//!
//! ```text
//! subscribe degree(Ely), miles from 17@5f0c2a91d4e87b36 every 1s consumer board
//! unsubscribe degree
//! commit board 19
//! forget board
//! ```

use super::json::{Json, Object};
use super::names::Names;
use super::request;
use super::text::{Scanner, is_bare};
use crate::engine::Prefix;
use crate::error::{Quoted, bad_input};
use crate::{Error, QueryId, Result};
use std::fmt;
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

const CONSUMER_NAME: usize = 256;
const INTERVALS: std::ops::RangeInclusive<Duration> = Duration::from_millis(1)..=Duration::from_secs(86_400);

/// A subscriber's line.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Subscribing {
    Begin(Subscription),
    /// Ends the subscriptions within this topic.
    End(Topic),
    /// A consumer has dealt with all changes up to this place.
    Commit(Arc<str>, Place),
    Forget(Arc<str>),
}

/// A request for some queries' changes.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Subscription {
    pub topics: Vec<Topic>,
    /// The last transaction that the subscriber has seen.
    pub from: Option<Place>,
    pub consumer: Option<Arc<str>>,
    pub manner: Manner,
}

/// How changes are to be sent.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Manner {
    /// The interval whose net change is wanted.
    pub every: Option<Duration>,
    /// Whether each `done` line names its place.
    pub places: bool,
}

/// The rows of a query whose keys, or a view's columns, begin with some values.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Topic {
    pub query: QueryId,
    pub prefix: Prefix,
}

/// A transaction, and perhaps the term that says which history it is of: `17` or `17@5f0c2a91d4e87b36`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Place {
    pub tx: u64,
    pub term: Option<u64>,
}

impl Topic {
    pub fn whole(query: QueryId) -> Self {
        Self { query, prefix: Prefix::new() }
    }

    /// Whether it has all rows of the other.
    pub fn covers(&self, other: &Self) -> bool {
        self.query == other.query && other.prefix.starts_with(&self.prefix)
    }
}

impl FromStr for Place {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (tx, term) = text.split_once('@').map_or((text, None), |(tx, term)| (tx, Some(term)));
        let term = term.map(|term| u64::from_str_radix(term, 16).ok().filter(|_| term.len() == 16));
        match (tx.parse(), term) {
            (Ok(tx), None | Some(Some(_))) => Ok(Self { tx, term: term.flatten() }),
            _ => Err(bad_input!(
                "expected a whole number, or a place such as 17@5f0c2a91d4e87b36, found {}",
                Quoted(text)
            )),
        }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}", self.tx)?;
        self.term.map_or(Ok(()), |term| write!(out, "@{term:016x}"))
    }
}

/// Reads the time after `every`.
pub(crate) fn interval(text: &str) -> Result<Duration> {
    let interval = humantime::parse_duration(text).ok().filter(|interval| INTERVALS.contains(interval));
    interval.ok_or_else(|| bad_input!("expected a time from 1ms to 1day, such as 1s, found {}", Quoted(text)))
}

/// Checks a consumer's name.
pub(crate) fn consumer(name: &str) -> Result<Arc<str>> {
    if name.is_empty() || name.len() > CONSUMER_NAME || name.contains(char::is_control) {
        return Err(bad_input!(
            "a consumer's name has 1 to {CONSUMER_NAME} bytes, and no control characters"
        ));
    }
    Ok(name.into())
}

/// `None` if the line is no subscriber's. A fact that is named like one of the words is followed by a sign.
#[inline]
pub(super) fn text(names: &Names, line: &str) -> Option<Result<Subscribing>> {
    let is_verb = |verb: &&str| line.strip_prefix(verb).is_some_and(|rest| rest.starts_with(' '));
    let verb = ["subscribe", "unsubscribe", "commit", "forget"].into_iter().find(is_verb)?;
    let rest = line[verb.len()..].trim_start();
    let is_named = rest.starts_with(|c| c == '"' || (is_bare(c) && c != '-'));
    is_named.then(|| after_verb(names, verb, &mut Scanner::new(rest)))
}

fn after_verb(names: &Names, verb: &str, scanner: &mut Scanner) -> Result<Subscribing> {
    let request = match verb {
        "subscribe" => Subscribing::Begin(subscription(names, scanner)?),
        "unsubscribe" => Subscribing::End(topic(names, scanner)?),
        "commit" => Subscribing::Commit(name(scanner)?, place(scanner)?),
        _ => Subscribing::Forget(name(scanner)?),
    };
    if scanner.is_done() { Ok(request) } else { Err(scanner.expected("the end of the line")) }
}

fn subscription(names: &Names, scanner: &mut Scanner) -> Result<Subscription> {
    let mut wanted = Subscription { topics: vec![topic(names, scanner)?], ..Subscription::default() };
    while scanner.take(b',') {
        wanted.topics.push(topic(names, scanner)?);
    }
    const OPTIONS: &str = "`from N`, `every TIME`, `consumer NAME`, `places` or the end of the line";
    while !scanner.is_done() {
        if wanted.from.is_none() && scanner.take_word("from") {
            wanted.from = Some(place(scanner).map_err(|error| error.at("after from"))?);
        } else if wanted.manner.every.is_none() && scanner.take_word("every") {
            wanted.manner.every = Some(interval(&scanner.word("a time", is_bare)?)?);
        } else if wanted.consumer.is_none() && scanner.take_word("consumer") {
            wanted.consumer = Some(name(scanner)?);
        } else if scanner.take_word("places") {
            wanted.manner.places = true;
        } else {
            return Err(scanner.expected(OPTIONS));
        }
    }
    Ok(wanted)
}

fn topic(names: &Names, scanner: &mut Scanner) -> Result<Topic> {
    let query = request::text_query(names, scanner)?;
    Ok(Topic { query, prefix: names.prefix(query, &request::text_words(names, query, scanner)?)? })
}

fn name(scanner: &mut Scanner) -> Result<Arc<str>> {
    consumer(&scanner.word("a consumer's name", is_bare)?)
}

fn place(scanner: &mut Scanner) -> Result<Place> {
    scanner.word("a whole number", |c| is_bare(c) || c == '@')?.parse()
}

/// An object with the member `subscribe`, which names one query or lists several.
pub(super) fn json_subscription(names: &Names, object: &Object) -> Result<Subscribing> {
    let topics = object.read("subscribe", |wanted| match wanted.is_array() {
        true => wanted.items().map(|items| Some(items.collect::<Vec<_>>())),
        false => Ok(None),
    })?;
    let listed = |item: Json| match item.is_object() {
        true => {
            let item = item.object()?;
            if !has_only(&item, &["query", "key"]) {
                return Err(bad_input!(r#"an item of "subscribe" has only "query" and "key""#));
            }
            json_topic(names, &item, "query")
        }
        false => Ok(Topic::whole(names.query(&item.word()?)?.0)),
    };
    let topics = match topics {
        None => vec![json_topic(names, object, "subscribe")?],
        Some(items) if items.is_empty() => return Err(bad_input!(r#""subscribe" names no query"#)),
        Some(_) if object.has("key") => return Err(bad_input!(r#""key" goes with one query"#)),
        Some(items) => items.into_iter().map(listed).collect::<Result<_>>()?,
    };
    let truth = |json: Json| json.text()?.parse().map_err(|_| bad_input!("expected true or false"));
    Ok(Subscribing::Begin(Subscription {
        topics,
        from: object.optional("from", |from| from.text()?.parse())?,
        consumer: object.optional("consumer", |name| consumer(&name.word()?))?,
        manner: Manner {
            every: object.optional("every", |every| interval(&every.word()?))?,
            places: object.optional("places", truth)?.unwrap_or(false),
        },
    }))
}

/// A subscriber's other objects. One with further members may be a feed's row, so it is not ours.
pub(super) fn json(names: &Names, object: &Object) -> Result<Option<Subscribing>> {
    let is = |members: &[&str]| object.has(members[0]) && has_only(object, members);
    let name = |member| object.read(member, |name| consumer(&name.word()?));
    Ok(if is(&["unsubscribe", "key"]) {
        Some(Subscribing::End(json_topic(names, object, "unsubscribe")?))
    } else if is(&["commit", "consumer"]) {
        Some(Subscribing::Commit(name("consumer")?, object.read("commit", |place| place.text()?.parse())?))
    } else if is(&["forget"]) {
        Some(Subscribing::Forget(name("forget")?))
    } else {
        None
    })
}

fn has_only(object: &Object, members: &[&str]) -> bool {
    object.fields().all(|(field, _)| members.iter().any(|member| field.is(member)))
}

fn json_topic(names: &Names, object: &Object, member: &str) -> Result<Topic> {
    let query = names.query(&object.read(member, Json::word)?)?.0;
    Ok(Topic { query, prefix: names.prefix(query, &request::json_words(names, query, object)?)? })
}
