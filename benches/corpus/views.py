"""Runs queries as standing views, many to a process, and judges each."""

import json
import re
import subprocess
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from math import isclose
from pathlib import Path

from reference import Answer
from scripts import Query, Script

Cell = int | float | str | None
Row = tuple[Cell, ...]
Asked = tuple[Query, list[Answer]]


@dataclass
class Verdict:
    query: Query
    outcome: str  # right, wrong, refused, failed or skipped
    cause: str = ""
    detail: str = ""


def judge(binary: str, script: Script, asked: list[Asked], patience: float) -> Iterator[Verdict]:
    """A refusal names its view. A crash or a hang is found by halving."""
    if not asked:
        return
    views = [f"create view v{at} as {query.sql};" for at, (query, _) in enumerate(asked)]
    reads = [f"? v{at}" for at in range(len(asked))]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "views.sql").write_text("\n".join([*views, *(f"{table};" for table in script.tables)]))
        Path(folder, "events").write_text("\n".join(line for it in script.phases() for line in it + reads))
        try:
            command = [binary, "run", "views.sql", "events"]
            done = subprocess.run(
                command, cwd=folder, capture_output=True, text=True, timeout=patience, check=False
            )
        except subprocess.TimeoutExpired:
            done = subprocess.CompletedProcess(command, -1, "", "no end")
    if done.returncode == 0:
        yield from compare(asked, done.stdout)
        return
    place = re.search(r"views\.sql:(\d+)", done.stderr) if done.returncode == 2 else None
    at = int(place[1]) - 1 if place else len(asked)
    if at < len(asked) or len(asked) == 1:
        at, outcome = min(at, len(asked) - 1), "refused" if done.returncode == 2 else "failed"
        yield Verdict(asked[at][0], outcome, cause(done.stderr), done.stderr[:1000])
        parts = asked[:at], asked[at + 1 :]
    else:
        parts = asked[: at // 2], asked[at // 2 :]
    for part in parts:
        yield from judge(binary, script, part, patience)


def cause(message: str) -> str:
    """An error's first line, without its place and what it quotes."""
    lines = [line for line in message.splitlines() if line and not line.startswith("warning")]
    first = re.sub(r"^error: \S+: ", "", lines[0] if lines else "")
    return re.sub(r"`[^`]*`|\"[^\"]*\"|\d+", "…", first)[:100]


def compare(asked: list[Asked], output: str) -> Iterator[Verdict]:
    """At each listing, holds it and the sum of the view's changes against PostgreSQL's answer."""
    sums: defaultdict[str, Counter[Row]] = defaultdict(Counter)
    listing: list[Row] = []
    faults: dict[int, tuple[str, str]] = {}
    listings = 0
    for line in map(json.loads, output.splitlines()):
        if "query" in line:
            sums[line["query"]][tuple(line["row"].values())] += line["diff"]
        elif "row" in line:
            listing += [tuple(line["row"].values())] * line["diff"]
        else:
            phase, at = divmod(listings, len(asked))
            (query, answers), changes = asked[at], sums[line["reply"]]
            if isinstance(answer := answers[phase], list):
                rows = [tuple(map(cell, text.split("\t"))) for text in answer]
                if fault := differ(query, rows, listing, changes):
                    detail = f"phase {phase}: expected {rows[:12]}\nlisted {listing[:12]}"
                    faults.setdefault(at, (fault, detail))
            listing, listings = [], listings + 1
    if listings != len(asked) * len(asked[0][1]):
        raise ValueError(f"{asked[0][0].place}: replies are missing")
    for at, (query, _) in enumerate(asked):
        yield Verdict(query, "wrong", *faults[at]) if at in faults else Verdict(query, "right")


def differ(query: Query, rows: list[Row], listing: list[Row], changes: Counter[Row]) -> str:
    if not same(sorted(rows, key=rank), sorted(listing, key=rank)):
        return "rows"
    if -changes or +changes != Counter(listing):
        return "changes"
    order = query.order()
    keys = ([tuple(row[at] for at in order) for row in each] for each in (rows, listing))
    return "" if same(*keys) else "order"


def cell(text: str) -> Cell:
    if re.fullmatch(r"-?[\d.]+(e[-+]\d+)?", text):
        return int(text) if text.lstrip("-").isdigit() else float(text)
    return {"NULL": None, "t": True, "f": False}.get(text, text)


def rank(row: Row) -> list[tuple[int, Cell]]:
    return [(0, 0) if value is None else (1 + isinstance(value, str), value) for value in row]


def same(theirs: list[Row], ours: list[Row]) -> bool:
    """Exact, but for the last digits of a fraction."""

    def alike(a: Cell, b: Cell) -> bool:
        if isinstance(a, float) and isinstance(b, int | float):
            return isclose(a, b, rel_tol=1e-12, abs_tol=1e-12)
        return a == b

    return theirs == ours or (
        len(theirs) == len(ours)
        and all(len(a) == len(b) and all(map(alike, a, b)) for a, b in zip(theirs, ours))
    )
