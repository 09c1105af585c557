"""Seeded workloads: a sparse graph and three streams of updates.

A workload's folder has node.csv (id,value), edge.csv (src,dst,value; both directions), and
    uniform.events   a random node's weight changes
    popular.events   the same, with a node picked in proportion to its degree
    churn.events     an edge (both directions) goes or comes back
Ids are shuffled, so neither their order nor their locality says anything of the graph.
"""

import csv
import math
import random
import re
from collections.abc import Iterator
from pathlib import Path

Edges = list[tuple[int, int]]
UPDATES = 100_000
ROOT = Path(__file__).resolve().parents[2]


def grid(n: int, _: random.Random) -> Edges:
    """A triangulated square grid: planar, degree at most 6."""
    side = math.isqrt(n)
    steps = ((0, 1), (1, 0), (1, 1))
    return [
        (r * side + c, (r + dr) * side + c + dc)
        for r in range(side)
        for c in range(side)
        for dr, dc in steps
        if r + dr < side and c + dc < side
    ]


def planar(n: int, rng: random.Random) -> Edges:
    """A random Apollonian network: planar, with power-law degrees."""
    edges, faces = [(0, 1), (1, 2), (0, 2)], [(0, 1, 2)]
    for v in range(3, n):
        i = rng.randrange(len(faces))
        a, b, c = faces[i]
        faces[i] = (a, b, v)
        faces += [(a, c, v), (b, c, v)]
        edges += [(a, v), (b, v), (c, v)]
    return edges


def hubs(n: int, rng: random.Random) -> Edges:
    """A path whose nodes each touch one of 8 linked hubs: treewidth at most 9."""
    edges = [(a, b) for a in range(8) for b in range(a)]
    edges += [(v - 1, v) for v in range(9, n)]
    return edges + [(rng.randrange(8), v) for v in range(8, n)]


FAMILIES = {"grid": grid, "planar": planar, "hubs": hubs}


def read_graph(path: str) -> Edges:
    ids: dict[str, int] = {}
    with open(path, newline="", encoding="utf-8") as file:
        rows = list(csv.reader(file))[1:]
    pairs = (sorted(ids.setdefault(v, len(ids)) for v in row[:2]) for row in rows)
    return sorted({(a, b) for a, b in pairs if a != b})


def write(out: Path, edges: Edges, updates: int, rng: random.Random) -> None:
    n = 1 + max(map(max, edges))
    name = rng.sample(range(n), n)
    edges = [(name[a], name[b]) for a, b in edges]
    rng.shuffle(edges)

    def value() -> int:
        return rng.randint(1, 100)

    def churn() -> Iterator[str]:
        gone: Edges = []
        present = edges[:]
        for _ in range(updates):
            back = not present or (len(gone) > min(1000, len(edges) // 4) and rng.random() < 0.6)
            source, target = (gone, present) if back else (present, gone)
            i = rng.randrange(len(source))
            source[i], source[-1] = source[-1], source[i]
            a, b = source.pop()
            target.append((a, b))
            if back:
                yield f"edge({a},{b}) = {value()}; edge({b},{a}) = {value()}"
            else:
                yield f"-edge({a},{b}); -edge({b},{a})"

    files = {
        "node.csv": ["id,value"] + [f"{v},{value()}" for v in range(n)],
        "edge.csv": ["src,dst,value"] + [f"{x},{y},{value()}" for a, b in edges for x, y in ((a, b), (b, a))],
        "uniform.events": [f"node({rng.randrange(n)}) = {value()}" for _ in range(updates)],
        "popular.events": [f"node({rng.choice(rng.choice(edges))}) = {value()}" for _ in range(updates)],
        "churn.events": list(churn()),
    }
    out.mkdir(parents=True, exist_ok=True)
    for file, lines in files.items():
        (out / file).write_text("".join(line + "\n" for line in lines))


def folder(name: str) -> Path:
    """The workload of FAMILY-NODES, or of a CSV file of edges. It is written on first use."""
    is_file = name.endswith(".csv")
    label = f"{Path(name).resolve().parent.name}-{Path(name).stem}" if is_file else name
    out = ROOT / "target" / "workloads" / label
    if not (out / "churn.events").exists():
        rng, (family, _, nodes) = random.Random(1), name.partition("-")
        write(out, read_graph(name) if is_file else FAMILIES[family](int(nodes), rng), UPDATES, rng)
    return out


def with_cents(whole: Path) -> Path:
    """The same workload with weights such as 12.35. It is written on first use."""
    out, rng = whole.with_name(f"{whole.name}-cents"), random.Random(1)
    if not (out / "churn.events").exists():
        out.mkdir(exist_ok=True)
        for file in ("node.csv", "edge.csv", "uniform.events", "popular.events", "churn.events"):
            text = (whole / file).read_text()
            # A weight is the number that ends a row or an event.
            (out / file).write_text(re.sub(r"(?<=\d)(?=[;\n])", lambda _: f".{rng.randrange(100):02}", text))
    return out
