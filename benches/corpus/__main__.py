"""Runs SQLite's sqllogictest corpus, with each query as a standing view.

A view is created first. Then the rows are inserted one at a time, a third are deleted, and those are inserted again.
After each of the three, its listing and the sum of its changes must be what PostgreSQL answers.
A query at which PostgreSQL fails is skipped.
"""

import argparse
import itertools
import re
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import reference
import scripts
from scripts import Script
from views import Verdict, cause, judge

OUTCOMES = ["right", "wrong", "failed", "refused", "skipped"]


def verdicts(
    binary: str, psql: list[str], script: Script, together: int, patience: float
) -> Iterator[Verdict]:
    asked = []
    for query, answers in zip(script.queries, reference.answers(psql, script)):
        if isinstance(answers[0], str):
            yield Verdict(query, "skipped", cause(answers[0]))
        else:
            asked.append((query, answers))
    for start in range(0, len(asked), together):
        yield from judge(binary, script, asked[start : start + together], patience)


def main() -> None:
    parser = argparse.ArgumentParser(
        "corpus", description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("binary", type=Path, help="a build of reachout")
    parser.add_argument("corpus", type=Path, help="the folder with select1.test and random/")
    parser.add_argument(
        "--select", nargs="*", type=int, default=[1, 2, 3, 4, 5], help="which of select1 to 5"
    )
    parser.add_argument("--random", type=int, default=200_000, help="how many queries of random/")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--every", type=int, default=1, metavar="N", help="only each Nth query of a file")
    parser.add_argument("--together", type=int, default=60, help="views in one process")
    parser.add_argument("--patience", type=float, default=120, help="seconds for one process")
    parser.add_argument("--shown", type=int, default=3, help="queries shown for each cause")
    args = parser.parse_args()

    selects = (scripts.read(args.corpus / f"select{number}.test", args.corpus) for number in args.select)
    counts, causes = Counter[tuple[str, str]](), Counter[tuple[str, str]]()
    with reference.server() as psql:
        for script in itertools.chain(selects, scripts.sample(args.corpus, args.random, args.seed)):
            script.queries = script.queries[:: args.every]
            for it in verdicts(str(args.binary.resolve()), psql, script, args.together, args.patience):
                counts[re.split(r"[./]", script.name)[0], it.outcome] += 1
                causes[it.outcome, it.cause] += 1
                if it.detail and causes[it.outcome, it.cause] <= args.shown:
                    print(f"{it.query.place}: {it.outcome}\n{it.query.sql}\n{it.detail}\n", flush=True)

    print(f"| Queries | {' | '.join(map(str.title, OUTCOMES))} |\n|---|{'--:|' * len(OUTCOMES)}")
    for part in dict.fromkeys(part for part, _ in counts):
        print(f"| {part} | {' | '.join(f'{counts[part, outcome]:,}' for outcome in OUTCOMES)} |")
    print()
    for (outcome, why), count in causes.most_common():
        if outcome != "right":
            print(f"{count:7,} {outcome}: {why}")
    sys.exit(any(outcome in ("wrong", "failed") for outcome, _ in causes))


if __name__ == "__main__":
    main()
