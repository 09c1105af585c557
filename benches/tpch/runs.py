"""One run of reachout or of a peer on a query's stream: checked, or timed."""

import json
import re
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from math import isclose
from pathlib import Path
from typing import Any

from queries import query
from streams import Data

PATIENCE = 120
MOMENTS = (0.3, 0.6, 0.85, 1.0)
Row = tuple[tuple[int, Any], ...]


@dataclass
class Run:
    rate: float
    peak_mb: float


def command(program: str, number: int, data: Data, batch: int = 1) -> list[str]:
    is_peer = Path(program).name.startswith("peer-")
    head = [str(number)] if is_peer else ["run", str(data.pipeline(number, query(number)))]
    return [program, *head, str(data.stream(query(number))), "--batch", str(batch)]


def timed(program: str, number: int, data: Data, batch: int = 1) -> Run:
    """The better of two runs."""
    with data.stream(query(number)).open("rb") as file:
        lines, runs = sum(1 for _ in file), []
    for _ in range(2):
        with tempfile.NamedTemporaryFile("r") as peak:
            words = ["/usr/bin/time", "-qo", peak.name, "-f", "%M", "timeout", str(PATIENCE)]
            words += command(program, number, data, batch)
            start = time.perf_counter()
            done = subprocess.run(
                words, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, check=False
            )
            seconds, megabytes = time.perf_counter() - start, int(peak.read()) / 1024
        if done.returncode:
            sys.exit(
                f"Q{number}, {program}: exit {done.returncode} after {seconds:.0f} s {done.stderr[:200]}"
            )
        # Differential's peer times itself, without its parsing and printing.
        own = re.search(r'"updates_per_s":\s*([\d.]+)', done.stderr)
        runs.append(Run(float(own[1]) if own else lines / seconds, megabytes))
    return max(runs, key=lambda run: run.rate)


def fault(program: str, number: int, data: Data) -> str | None:
    """Holds the sum of the printed changes against DuckDB's answer at some moments."""
    words = command(program, number, data)
    done = subprocess.run(words, capture_output=True, text=True, timeout=PATIENCE, check=False)
    if done.returncode:
        return f"exit {done.returncode}: {done.stderr.strip()[:200]}"
    lines = (json.loads(line, parse_float=Decimal) for line in done.stdout.splitlines())
    line, rows = next(lines, None), Counter[Row]()
    for moment in MOMENTS:
        tx, answer = data.rows_at(moment, query(number))
        while line and line["tx"] <= tx:
            rows[comparable(line["row"].values())] += line["diff"]
            line = next(lines, None)
        ours, theirs = sorted(rows.elements()), sorted(map(comparable, answer))
        if -rows or len(ours) != len(theirs) or not all(map(same, ours, theirs)):
            odd = next(((a, b) for a, b in zip(ours, theirs) if not same(a, b)), "")
            return f"after transaction {tx}: {len(ours)} rows, where DuckDB has {len(theirs)} {odd}"[:400]
    return None


def comparable(row: Iterable[object]) -> Row:
    return tuple(
        (0, 0) if cell is None else (1, cell) if isinstance(cell, int | float | Decimal) else (2, str(cell))
        for cell in row
    )


def same(ours: Row, theirs: Row) -> bool:
    """Exact, except where DuckDB gives a double."""
    return len(ours) == len(theirs) and all(
        kind == wanted and (isclose(a, b, rel_tol=1e-9) if isinstance(b, float) else a == b)
        for (kind, a), (wanted, b) in zip(ours, theirs)
    )
