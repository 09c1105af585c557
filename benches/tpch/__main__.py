"""TPC-H as a stream: each of the 22 queries is kept current, with one row to a transaction.

  check   holds the printed changes against DuckDB, at scale 0.01
  race    rows a second and peak memory against the two peers, and how the time for a row grows

Without a mode, it does both. It needs the packages of requirements.txt.
The figures are derived from TPC-H, and can't be compared with published TPC-H results.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path
from statistics import geometric_mean

from queries import PARAMETERS
from runs import fault, timed
from streams import ROOT, Data


def build(crate: Path, binary: str, target: Path) -> str:
    environment = os.environ | {"CARGO_TARGET_DIR": str(target)}
    subprocess.run(["cargo", "build", "--release", "--locked"], cwd=crate, env=environment, check=True)
    return str(target / "release" / binary)


def find_peer(name: str, folder: Path | None) -> str:
    crate, binary = ROOT / "benches" / "peers" / name, f"peer-{name}"
    return str(folder / binary) if folder else build(crate, binary, ROOT / "target" / "peers")


def check(program: str, numbers: list[int]) -> None:
    data = Data("0.01")
    faults = [f"Q{number}: {it}" for number in numbers if (it := fault(program, number, data))]
    print(*faults, f"{len(numbers) - len(faults)} of {len(numbers)} are right", sep="\n")
    if faults:
        sys.exit(1)


def race(binary: str, peers: Path | None, numbers: list[int], scale: str) -> None:
    """Prints a table. Where a ratio to a peer is above 1, reachout is ahead."""
    by_hand, differential = (find_peer(name, peers) for name in ("tpch-by-hand", "tpch-differential"))
    data, small, large = Data(scale), Data("0.02"), Data("0.2")
    print(
        "| Query | Rows a second | MB | Rate, to code by hand | Memory | Rate, to differential's 1,000 | Growth |"
    )
    print("|---|--:|--:|--:|--:|--:|--:|")
    table = []
    for number in numbers:
        ours, plain = timed(binary, number, data), timed(by_hand, number, data)
        batched = timed(differential, number, data, batch=1000)
        growth = timed(binary, number, small).rate / timed(binary, number, large).rate
        table.append([ours.rate / plain.rate, plain.peak_mb / ours.peak_mb, ours.rate / batched.rate, growth])
        print(f"| {number} | {ours.rate:,.0f} | {ours.peak_mb:.0f} | {cells(table[-1])} |", flush=True)
    *ratios, growths = columns = list(zip(*table))
    print(f"| Geometric mean | | | {cells([geometric_mean(column) for column in columns])} |")
    print(f"| Worst | | | {cells([*map(min, ratios), max(growths)])} |")


def cells(ratios: list[float]) -> str:
    return " | ".join(f"{ratio:.2f}×" for ratio in ratios)


def main() -> None:
    parser = argparse.ArgumentParser(
        "tpch", description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("mode", nargs="?", choices=["check", "race"])
    parser.add_argument(
        "--binary", help="a build of reachout, in place of a new one; for check, also of a peer"
    )
    parser.add_argument("--peers", type=Path, help="a folder with builds of the peers, in place of new ones")
    parser.add_argument(
        "--queries", nargs="+", type=int, choices=PARAMETERS, default=list(PARAMETERS), metavar="N"
    )
    parser.add_argument("--scale", default="0.1", help="for the race; growth is always from 0.02 to 0.2")
    args = parser.parse_args()

    binary = args.binary or build(ROOT, "reachout", ROOT / "target")
    if args.mode != "race":
        check(binary, args.queries)
    if args.mode != "check":
        race(binary, args.peers, args.queries, args.scale)


if __name__ == "__main__":
    main()
