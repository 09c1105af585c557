"""Checks the peers against brute force, on a small workload."""

import json
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

Nodes = dict[int, int]
Edges = dict[tuple[int, int], int]
MODES = (["--batch", "1"], ["--batch", "37"], ["--batch", "5", "--workers", "2"])


def integers(text: str) -> list[int]:
    return [int(word) for word in re.findall(r"-?\d+", text)]


def evaluate(u: Nodes, w: Edges) -> dict[str, int | None]:
    out = defaultdict(list)
    for x, y in w:
        out[x].append(y)
    walks = [(a, b, c, d) for a, b in w for c in out[b] for d in out[c]]
    triangles = [(a, b, c) for a, b, c, d in walks if a == d]
    costs = (u[x] + u[y] + u[z] + w[x, y] + w[y, z] + w[z, x] for x, y, z in triangles)
    return {
        "exposure": sum(u[x] * u[y] for x, y in w),
        "path3": sum(u[a] * u[b] * u[c] * u[d] for a, b, c, d in walks),
        "triangle": sum(u[x] * u[y] * u[z] for x, y, z in triangles),
        "cheapest": min(costs, default=None),
        "square": sum(u[a] * u[b] * u[c] * u[d] for a, b, c, d in walks if (d, a) in w),
    }


def replay(u: Nodes, w: Edges, events: str) -> tuple[Nodes, Edges]:
    u, w = dict(u), dict(w)
    for statement in re.split(r"[;\n]", events.strip()):
        match statement.split("(")[0].strip(), integers(statement):
            case "node", [x, value]:
                u[x] = value
            case "edge", [x, y, value]:
                w[x, y] = value
            case "-edge", [x, y]:
                del w[x, y]
    return u, w


def check(folder: Path, binaries: list[str]) -> None:
    def rows(name: str) -> list[list[int]]:
        return [integers(line) for line in (folder / name).read_text().splitlines()[1:]]

    u = {x: value for x, value in rows("node.csv")}
    w = {(x, y): value for x, y, value in rows("edge.csv")}
    initial, runs = evaluate(u, w), 0
    for stream in ("uniform", "popular", "churn"):
        final = evaluate(*replay(u, w, (folder / f"{stream}.events").read_text()))
        for query, result in final.items():
            for command in ([b, query, str(folder), stream, *m] for b in binaries for m in MODES):
                got = json.loads(subprocess.check_output(command, timeout=60))
                if (got["initial"], got["result"]) != (initial[query], result):
                    sys.exit(f"{command}: expected {initial[query]} then {result}, got {got}")
                runs += 1
    print(f"{runs} runs agree with brute force")
