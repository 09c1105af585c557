//! Generates the larger files of `fixtures/`. Their names and numbers are made up.

use crate::recorded;
use fastrand::Rng;
use std::collections::BTreeSet;

fn lines(lines: impl IntoIterator<Item: AsRef<str>>) -> String {
    lines.into_iter().map(|line| format!("{}\n", line.as_ref())).collect()
}

fn table(header: &str, rows: impl IntoIterator<Item = String>) -> String {
    format!("{header}\n{}", lines(rows))
}

/// Distinct pairs, in order. Low numbers are the likelier on the right, and so become hubs.
fn pairs(rng: &mut Rng, count: usize, left: u32, right: u32) -> BTreeSet<(u32, u32)> {
    let mut pairs = BTreeSet::new();
    while pairs.len() < count {
        let reach = rng.u32(1..=right);
        pairs.insert((rng.u32(..left), rng.u32(..reach)));
    }
    pairs
}

#[test]
fn payments() {
    let rng = &mut Rng::with_seed(1);
    let mut text = String::from("# Everyday payments, with two rings among them.\n");
    for scene in [
        "# Large sums go from one account to a second, and on to a third.\n\
         paid(acct-07, acct-21) += 9500\npaid(acct-21, acct-33) += 9400",
        "# They come back in two parts, each too small to notice.\n\
         paid(acct-33, acct-07) += 4700\npaid(acct-33, acct-07) += 4550.50",
        "# An investigator flags one account.\n+flagged(acct-21)",
        "# A second ring shares a leg with the first.\n\
         paid(acct-21, acct-48) += 6000; paid(acct-48, acct-07) += 5900",
        "# The bank reverses a payment, which breaks that ring.\n-paid(acct-48, acct-07)",
    ] {
        for _ in 0..40 {
            let payee = match rng.u32(..4) {
                0 => format!("acct-{:02}", rng.u32(30..60)),
                _ => format!("shop-{}", rng.u32(1..6)),
            };
            text += &format!(
                "paid(acct-{:02}, {payee}) += {}.{:02}\n",
                rng.u32(..30),
                rng.u32(2..200),
                rng.u32(..100)
            );
        }
        text += &format!("\n{scene}\n\n");
    }
    recorded("fixtures/fraud.events", &lines([text.trim_end()]));
}

#[test]
fn banks() {
    let rng = &mut Rng::with_seed(2);
    let banks = (0..30).map(|bank| format!("bank-{bank:02},{},0.{:03}", rng.u32(400..2000), rng.u32(1..30)));
    recorded("fixtures/banks.csv", &table("name,capital,default_chance", banks));
    let loans = pairs(rng, 100, 30, 30).into_iter().filter(|(lender, borrower)| lender != borrower);
    let loans =
        loans.map(|(lender, borrower)| format!("bank-{lender:02},bank-{borrower:02},{}", rng.u32(10..100)));
    recorded("fixtures/loans.csv", &table("lender,borrower,amount", loans));
}

#[test]
fn flights() {
    let rng = &mut Rng::with_seed(3);
    let hubs = ["AMS", "FRA", "LHR"];
    let mut links = vec![("AMS", "FRA"), ("AMS", "LHR"), ("FRA", "LHR")];
    for (number, airport) in
        ["ATH", "BGO", "DUB", "HEL", "LIS", "MAD", "OSL", "PRG", "RIX", "VIE"].iter().enumerate()
    {
        links.extend(
            (0..if number % 3 == 1 { 1 } else { 2 }).map(|step| (*airport, hubs[(number + step) % 3])),
        );
    }
    let flights = links.into_iter().flat_map(|(a, b)| [(a, b), (b, a)]);
    let flights = flights.map(|(a, b)| format!("{a},{b},{},{}", rng.u32(40..220), rng.u32(1..60)));
    recorded("fixtures/flights.csv", &table("origin,destination,fare,seats", flights));
}

#[test]
fn social_network() {
    const PEOPLE: u32 = 12;
    const POSTS: u32 = 15;
    const COMMENTS: u32 = 30;
    const TAGS: u32 = 6;
    let rng = &mut Rng::with_seed(4);
    let record = |name: &str, text: String| recorded(&format!("fixtures/lsqb/{name}.csv"), &text);

    for (name, header, count, targets) in [
        ("City", "id|ispartof_country", 4, 2),
        ("Person", "id|islocatedin_city", PEOPLE, 4),
        ("Tag", "id|hastype_tagclass", TAGS, 2),
    ] {
        record(name, table(header, (0..count).map(|id| format!("{id}|{}", rng.u32(..targets)))));
    }
    let posts = (0..POSTS).map(|id| format!("{id}|{}|{}", rng.u32(..PEOPLE), rng.u32(..3)));
    record("Post", table("id|hascreator_person|forum_containerof", posts));
    let comments = (POSTS..POSTS + COMMENTS).map(|id| match (rng.u32(..PEOPLE), rng.u32(..id)) {
        (author, post @ ..POSTS) => format!("{id}|{author}|{post}|"),
        (author, comment) => format!("{id}|{author}||{comment}"),
    });
    record("Comment", table("id|hascreator_person|replyof_post|replyof_comment", comments));
    let friends = pairs(rng, 50, PEOPLE, PEOPLE).into_iter().filter(|(a, b)| a > b);
    record("Person_knows_Person", table("person1id|person2id", friends.map(|(a, b)| format!("{a}|{b}"))));

    let (people, posts, comments, tags) = (0..PEOPLE, 0..POSTS, POSTS..POSTS + COMMENTS, 0..TAGS);
    for (name, header, left, right) in [
        ("Forum_hasMember_Person", "id|hasmember_person", &(0..3), &people),
        ("Person_hasInterest_Tag", "id|hasinterest_tag", &people, &tags),
        ("Person_likes_Post", "id|likes_post", &people, &posts),
        ("Person_likes_Comment", "id|likes_comment", &people, &comments),
        ("Post_hasTag_Tag", "id|hastag_tag", &posts, &tags),
        ("Comment_hasTag_Tag", "id|hastag_tag", &comments, &tags),
    ] {
        let links = pairs(rng, left.len() + right.len(), left.len() as u32, right.len() as u32);
        record(
            name,
            table(header, links.iter().map(|(a, b)| format!("{}|{}", left.start + a, right.start + b))),
        );
    }
}
