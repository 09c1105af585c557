"""PostgreSQL's answers, from a server of our own. They are kept under target/, so a second run needs none."""

import hashlib
import json
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from scripts import Script

KEPT = Path(__file__).resolve().parents[2] / "target" / "corpus"
# PostgreSQL won't run as root, so root runs it as this user.
NOBODY = 65534 if os.getuid() == 0 else None

# The rows as lines with tabs, or an error.
Answer = list[str] | str


@contextmanager
def server() -> Iterator[list[str]]:
    """Gives the command of a client."""
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")) or [Path(shutil.which("initdb") or "")]
    programs = found[-1].parent
    with tempfile.TemporaryDirectory() as folder:
        if NOBODY:
            os.chown(folder, NOBODY, NOBODY)

        def admin(program: str, *arguments: str) -> None:
            command = [str(programs / program), "-D", "data", *arguments]
            subprocess.run(command, cwd=folder, user=NOBODY, check=True, stdout=subprocess.DEVNULL)

        admin("initdb", "--no-sync", "--auth=trust", "--username=test", "--encoding=UTF8", "--no-locale")
        options = (
            f"-k {folder} -p 5432 -c listen_addresses='' -c fsync=off -c jit=off -c log_min_messages=fatal"
        )
        admin("pg_ctl", "start", "--wait", "--log=log", "-o", options)
        try:
            yield [str(programs / "psql"), f"host={folder} port=5432 user=test dbname=postgres"]
        finally:
            admin("pg_ctl", "stop", "--mode=immediate")


def answers(psql: list[str], script: Script) -> list[list[Answer]]:
    """For each query, its answer after each phase. The last phase restores the rows of the first."""
    lines = ["set search_path = pg_temp;", *(f"{table};" for table in script.tables)]
    for statements in script.phases()[:2]:
        lines += [f"{statement};" for statement in statements]
        lines += [f"analyze {table};" for table in re.findall(r"CREATE TABLE (\w+)", "".join(script.tables))]
        lines += [f"\\echo ====\n{query.sql};" for query in script.queries]
    text = "\n".join(lines)
    path = KEPT / f"{hashlib.sha256(text.encode()).hexdigest()[:20]}.json"
    if not path.exists():
        command = [*psql, "-XqAt", "-F\t", "-Pnull=NULL", "-vVERBOSITY=terse"]
        done = subprocess.run(
            command, input=text, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, check=True
        )
        before, *blocks = done.stdout.split("====\n")
        if before or len(blocks) != 2 * len(script.queries):
            raise ValueError(f"{script.name}: PostgreSQL says {before}")
        KEPT.mkdir(parents=True, exist_ok=True)
        path.with_suffix(".part").write_text(json.dumps(blocks))
        path.with_suffix(".part").rename(path)
    given = [parse(block) for block in json.loads(path.read_text())]
    return [[full, fewer, full] for full, fewer in zip(given, given[len(script.queries) :])]


def parse(block: str) -> Answer:
    error = re.search(r"ERROR: +(.*?)( at character \d+)?$", block)
    return error[1] if error else block.splitlines()
