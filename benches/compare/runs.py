"""One timed run: of reachout through its pipes, or of a peer."""

import fcntl
import json
import os
import re
import select
import subprocess
import tempfile
import time
import tomllib
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path

from workload import UPDATES

STREAMS = ["popular", "churn"]
END, PROBE = b'"end"', b"? q limit 1\n"
TABLES = """create table node (id bigint primary key, value bigint not null);
create table edge (src bigint, dst bigint, value bigint not null, primary key (src, dst));
"""


class Failure(Exception):
    """A run stopped, or gave a wrong answer."""


@dataclass
class Shape:
    """An entry of shapes.toml."""

    flow: str
    sql: str | None = None
    node: str = "int"
    edge: str = "int"
    read: str | None = None
    streams: list[str] = field(default_factory=STREAMS.copy)

    def pipeline(self, language: str) -> str:
        if language == "sql":
            return f"{TABLES}create view q as {self.sql};\n"
        facts = f"weight node(id: int): {self.node}\nweight edge(src: int, dst: int): {self.edge}"
        return f"{facts}\n{self.flow}\n"


@dataclass
class Run:
    load_s: float
    updates_per_s: float
    peak_rss_mb: float
    initial: Fraction | None
    result: Fraction | None  # None unless the whole stream was applied.


SETS = tomllib.loads(Path(__file__).with_name("shapes.toml").read_text())
SHAPES = {name: Shape(**shape) for shapes in SETS.values() for name, shape in shapes.items()}


def run(
    binary: str,
    shape: Shape,
    folder: Path,
    stream: str,
    batch: int = 1,
    seconds: float = 0.4,
    language: str = "flow",
) -> Run:
    """Loads a workload, then sends ever larger stretches of its stream until the time is up."""
    events = script(shape, folder, stream, language)
    with tempfile.NamedTemporaryFile("w", suffix=f".{language}") as pipeline:
        pipeline.write(shape.pipeline(language))
        pipeline.flush()
        command = [binary, "run", pipeline.name, "--skip-initial", f"--batch={batch}"]
        command += ["--print", "replies" if shape.read else "changes"]
        command += [f"--load={table}={folder / table}.csv" for table in ("node", "edge")]
        start = time.perf_counter()
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as child:
            try:
                assert child.stdin and child.stdout
                pipes = child.stdin.fileno(), child.stdout.fileno()
                os.set_blocking(pipes[0], False)
                for pipe in pipes:
                    fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, 1 << 20)
                initial = result = exchange(*pipes, b"", 300)
                load_s, applied, spent = time.perf_counter() - start, 0, 0.0
                while applied < len(events) and spent < seconds:
                    stretch = events[applied : applied + max(batch, applied, 8)]
                    data, start = b"".join(stretch), time.perf_counter()
                    result = exchange(*pipes, data, 30)
                    applied, spent = applied + len(stretch), spent + time.perf_counter() - start
                peak = re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{child.pid}/status").read_text())
            finally:
                child.kill()
    return Run(
        load_s, applied / spent, int(peak[0]) / 1024, initial, result if applied == len(events) else None
    )


def run_peer(peer: str, query: str, folder: Path, stream: str, batch: int = 1) -> Run:
    command = [peer, query, str(folder), stream, "--batch", str(batch), "--limit-seconds", "0.4"]
    got = json.loads(subprocess.check_output(command, timeout=600))
    result = got["result"] if got["applied"] == UPDATES else None
    return Run(max(got["load_s"], 0.001), got["updates_per_s"], got["peak_rss_mb"], got["initial"], result)


def script(shape: Shape, folder: Path, stream: str, language: str) -> list[bytes]:
    """The stream's lines, each with the shape's read after it."""
    text = (folder / f"{stream}.events").read_text()
    if language == "sql":
        text = re.sub(r"(\w+\([\d,]+)\) = (\d+)", r"+\1,\2)", text)
    events = text.splitlines()
    if read := shape.read:
        nodes = [re.findall(r"\d+", event)[0] for event in events]
        events = [f"{event}\n{read.format(a=nodes[i - 1], b=nodes[i - 2])}" for i, event in enumerate(events)]
    return [f"{event}\n".encode() for event in events]


def exchange(writer: int, reader: int, data: bytes, patience: float) -> Fraction | None:
    """Sends lines and a read, waits for every reply, and gives the last value that came."""
    unsent, waiting, tail = memoryview(data + PROBE), data.count(b"?") + 1, b""
    deadline = time.monotonic() + patience
    while waiting:
        if (wait := deadline - time.monotonic()) <= 0:
            raise Failure(f"no reply in {patience} s")
        readable, writable, _ = select.select([reader], [writer] if unsent else [], [], wait)
        try:
            unsent = unsent[os.write(writer, unsent) :] if writable else unsent
        except BrokenPipeError:
            unsent = unsent[:0]
        if readable:
            if not (block := os.read(reader, 1 << 20)):
                raise Failure("reachout stopped")
            waiting -= (tail[1 - len(END) :] + block).count(END)
            tail = (tail + block[-4096:])[-4096:]
    values = re.findall(rb'"value":\s*([-+.e\d]+|null)[,}]', tail)
    return Fraction(values[-1].decode()) if values and values[-1] != b"null" else None
