"""Builds reachout and its peers, and times them from outside.

  race     updates a second against the better peer, with the answers compared
  plot     update time against data size, as SVG
  growth   how much slower a load (for each fact) and an update get as the graph grows; no peers
  weights  updates a second with decimal and float weights, against those with ints; no peers
  sql      updates a second of queries in SQL, against the same in .flow, and their growth; no peers
  check    the peers against brute force

Without a mode, it runs the race in each setting and then draws the plot.
A graph is FAMILY-NODES (grid, planar or hubs), or a CSV file whose first two columns are edges.
"""

import argparse
import itertools
import math
import os
import random
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from statistics import geometric_mean

import check_peers
import plot
import workload
from runs import SETS, SHAPES, STREAMS, Failure, run, run_peer

RACED = ["exposure", "path3", "triangle", "cheapest", "square"]
LANGUAGES = ["sql", "flow"]
# Our batch and the peers'.
SETTINGS = [(1, 1), (1, 1000), (1000, 1000)]
# Constant time shows as 1 to 4, because of caches; linear time as the ratio of the sizes.
MOST_GROWTH = 6


def build(crate: Path, binary: str, target: Path) -> str:
    environment = os.environ | {"CARGO_TARGET_DIR": str(target)}
    subprocess.run(["cargo", "build", "--release", "--locked"], cwd=crate, env=environment, check=True)
    return str(target / "release" / binary)


def find_peer(peer: str) -> str:
    crate = workload.ROOT / "benches" / "peers" / peer
    return peer if "/" in peer else build(crate, f"peer-{peer}", workload.ROOT / "target" / "peers")


def race(
    binary: str, peers: list[str], graphs: list[str], queries: list[str], batches: tuple[int, int]
) -> None:
    """Prints a table of ratios. Above 1, reachout is ahead."""
    print(f"\nBatches of {batches[0]}, against the peers' batches of {batches[1]}\n")
    print(
        "| Graph | Query | Stream | Updates a second | Ratio | Load | Memory |\n|---|---|---|--:|--:|--:|--:|"
    )
    ratios: dict[str, list[float]] = {name: [] for name in [*STREAMS, "load", "memory"]}
    for folder, query, stream in itertools.product(map(workload.folder, graphs), queries, STREAMS):
        ours = run(binary, SHAPES[query], folder, stream, batches[0])
        theirs = [run_peer(peer, query, folder, stream, batches[1]) for peer in peers]
        for peer in theirs:
            for a, b in ((ours.initial or 0, peer.initial or 0), (ours.result, peer.result)):
                # The peers' arithmetic wraps.
                if a is not None and b is not None and (a - b) % 2**64:
                    raise Failure(f"{folder.name} {query} {stream}: {a}, but a peer has {b}")
        ratios[stream].append(ours.updates_per_s / max(peer.updates_per_s for peer in theirs))
        ratios["load"].append(min(peer.load_s for peer in theirs) / ours.load_s)
        ratios["memory"].append(min(peer.peak_rss_mb for peer in theirs) / ours.peak_rss_mb)
        cells = " | ".join(f"{ratios[name][-1]:.2f}" for name in (stream, "load", "memory"))
        print(f"| {folder.name} | {query} | {stream} | {ours.updates_per_s:,.0f} | {cells} |", flush=True)
    print_means(ratios)


def print_means(ratios: dict[str, list[float]]) -> None:
    means = (f"{name} {geometric_mean(all):.2f}× (least {min(all):.2f}×)" for name, all in ratios.items())
    print(f"\nGeometric means: {'; '.join(means)}")


def draw(binary: str, peers: list[str], family: str, sizes: list[int], query: str, out: Path) -> None:
    panels: dict[str, plot.Series] = {stream: {} for stream in STREAMS}
    for stream, nodes in itertools.product(STREAMS, sizes):
        folder = workload.folder(f"{family}-{nodes}")
        runs = {"reachout": run(binary, SHAPES[query], folder, stream)}
        runs |= {
            Path(peer).name.removeprefix("peer-"): run_peer(peer, query, folder, stream) for peer in peers
        }
        for name, timed in runs.items():
            panels[stream].setdefault(name, []).append((nodes, 1e6 / timed.updates_per_s))
            print(f"{stream:8} {nodes:9,} {name:13} {1e6 / timed.updates_per_s:10.2f} µs", flush=True)
    out.write_text(plot.draw(f"Time for one update: {query} on {family} graphs", panels), encoding="utf-8")
    print(f"Wrote {out}")


def growth(binary: str, names: list[str], family: str, small: int, large: int) -> None:
    folders, grew = [workload.folder(f"{family}-{nodes}") for nodes in (small, large)], []
    for name in (name for given in names for name in SETS.get(given, [given])):
        for stream in SHAPES[name].streams:
            a, b = (run(binary, SHAPES[name], folder, stream, seconds=0.2) for folder in folders)
            load, memory = b.load_s / a.load_s * small / large, b.peak_rss_mb / a.peak_rss_mb * small / large
            update = a.updates_per_s / b.updates_per_s
            print(
                f"{name:14} {stream:8} load {load:4.1f}×  memory {memory:4.1f}×  update {update:6.1f}×  "
                f"{b.load_s:5.1f} s {b.updates_per_s:10,.0f}/s {b.peak_rss_mb:6.0f} MB",
                flush=True,
            )
            grew += [f"{name}/{stream}"] if max(load, update) > MOST_GROWTH else []
    if grew:
        raise Failure(f"grew more than {MOST_GROWTH}×: {', '.join(grew)}")


def weights(binary: str, graphs: list[str], queries: list[str]) -> None:
    """Prints the rates with weights such as 12.35, as shares of the rate with ints."""
    print("| Graph | Query | Stream | Updates a second, int | Decimal | Float |\n|---|---|---|--:|--:|--:|")
    ratios: dict[str, list[float]] = {"decimal": [], "float": []}
    for folder, query, stream in itertools.product(map(workload.folder, graphs), queries, STREAMS):
        rate, cents = run(binary, SHAPES[query], folder, stream).updates_per_s, workload.with_cents(folder)
        exact, rounded = (
            run(binary, replace(SHAPES[query], node=ty, edge=ty), cents, stream) for ty in ratios
        )
        for a, b in ((exact.initial or 0, rounded.initial or 0), (exact.result, rounded.result)):
            if a is not None and b is not None and not math.isclose(a, b, rel_tol=1e-12):
                raise Failure(f"{folder.name} {query} {stream}: {a} in decimals, but {b} in floats")
        ratios["decimal"].append(exact.updates_per_s / rate)
        ratios["float"].append(rounded.updates_per_s / rate)
        cells = " | ".join(f"{all[-1]:.2f}" for all in ratios.values())
        print(f"| {folder.name} | {query} | {stream} | {rate:,.0f} | {cells} |", flush=True)
    print_means(ratios)


def sql(binary: str, graphs: list[str], queries: list[str]) -> None:
    """Prints each query's rate in SQL as a share of its rate in .flow, and how both slow on hubs."""
    print("| Graph | Query | Stream | Updates a second, SQL | Ratio | Load | Memory | Growth, SQL | .flow |")
    print("|---|---|---|--:|--:|--:|--:|--:|--:|")
    ratios: dict[str, list[float]] = {"rate": [], "load": [], "memory": []}
    for graph, query in itertools.product(graphs, queries):
        folder, shape = workload.folder(graph), SHAPES[query]
        for stream in shape.streams:
            view, twin = (run(binary, shape, folder, stream, language=name) for name in LANGUAGES)
            for a, b in ((view.initial or 0, twin.initial or 0), (view.result, twin.result)):
                if not shape.read and a is not None and b is not None and a != b:
                    raise Failure(f"{folder.name} {query} {stream}: {a} in SQL, but {b} in .flow")
            ratios["rate"].append(view.updates_per_s / twin.updates_per_s)
            ratios["load"].append(twin.load_s / view.load_s)
            ratios["memory"].append(twin.peak_rss_mb / view.peak_rss_mb)
            cells = [f"{view.updates_per_s:,.0f}", *(f"{all[-1]:.2f}" for all in ratios.values()), "", ""]
            if graph.startswith("hubs-"):
                small = workload.folder("hubs-3000")
                rates = (run(binary, shape, small, stream, language=name).updates_per_s for name in LANGUAGES)
                cells[-2:] = (
                    f"{rate / large.updates_per_s:.1f}×" for rate, large in zip(rates, (view, twin))
                )
            print(f"| {folder.name} | {query} | {stream} | {' | '.join(cells)} |", flush=True)
    print_means(ratios)


def check(peers: list[str]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        rng = random.Random(1)
        workload.write(Path(folder), workload.planar(60, rng), 200, rng)
        check_peers.check(Path(folder), peers)


def main() -> None:
    parser = argparse.ArgumentParser(
        "compare", description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("mode", nargs="?", choices=["race", "plot", "growth", "weights", "sql", "check"])
    parser.add_argument("--binary", help="a build of reachout, in place of a new one")
    parser.add_argument(
        "--peers", nargs="+", default=["differential", "dbsp"], help="names, or paths of builds"
    )
    parser.add_argument("--graphs", nargs="+", default=[f"{family}-100000" for family in workload.FAMILIES])
    parser.add_argument(
        "--queries", nargs="+", help="names from shapes.toml; for growth also those of its sets"
    )
    parser.add_argument("--batches", nargs=2, type=int, metavar=("OURS", "THEIRS"))
    parser.add_argument("--family", default="hubs", choices=workload.FAMILIES, help="for plot and growth")
    parser.add_argument("--sizes", nargs="+", type=int, help="nodes, for plot and growth")
    parser.add_argument("--out", type=Path, default=workload.ROOT / "target" / "update-time.svg")
    args = parser.parse_args()

    peers = [] if args.mode in ("growth", "weights", "sql") else [find_peer(peer) for peer in args.peers]
    if args.mode == "check":
        return check(peers)
    binary = args.binary or build(workload.ROOT, "reachout", workload.ROOT / "target")
    if args.mode == "growth":
        sizes = args.sizes or [3_000, 100_000]
        growth(binary, args.queries or list(SETS), args.family, sizes[0], sizes[-1])
    if args.mode == "weights":
        weights(binary, args.graphs, args.queries or RACED)
    if args.mode == "sql":
        sql(binary, args.graphs, args.queries or [name for name, shape in SHAPES.items() if shape.sql])
    if args.mode in (None, "race"):
        for ours, theirs in [args.batches] if args.batches else SETTINGS:
            race(binary, peers, args.graphs, args.queries or RACED, (ours, theirs))
    if args.mode in (None, "plot"):
        sizes = args.sizes or [1_000, 3_000, 10_000, 30_000, 100_000, 300_000, 1_000_000]
        draw(binary, peers, args.family, sizes, (args.queries or ["triangle"])[0], args.out)


if __name__ == "__main__":
    try:
        main()
    except Failure as failure:
        sys.exit(str(failure))
