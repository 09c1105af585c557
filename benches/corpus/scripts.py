"""The corpus's files, as tables, rows and queries."""

import random
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

# How many queries a sample takes from one file of random/.
FROM_A_FILE = 520


@dataclass(frozen=True)
class Query:
    place: str
    sql: str

    def order(self) -> list[int]:
        """The positions of the columns that the rows are sorted by."""
        found = re.search(r"ORDER BY ([\d, ]+)$", self.sql)
        return [int(number) - 1 for number in found[1].split(",")] if found else []


@dataclass
class Script:
    name: str
    tables: list[str] = field(default_factory=list)
    # Each row's `insert`, and a `delete` of all its copies.
    rows: list[tuple[str, str]] = field(default_factory=list)
    queries: list[Query] = field(default_factory=list)

    def phases(self) -> list[list[str]]:
        """Statements, with a comparison after each list: all rows come, a third go, and those come back."""
        deletes = list(dict.fromkeys(delete for _, delete in self.rows))
        gone = random.Random(self.name).sample(deletes, (len(deletes) + 2) // 3)
        back = [insert for insert, delete in reversed(self.rows) if delete in gone]
        return [[insert for insert, _ in self.rows], gone, back]


def read(path: Path, root: Path) -> Script:
    """Leaves out the records that the corpus has for other engines than PostgreSQL."""
    script, number = Script(str(path.relative_to(root))), 1
    columns: dict[str, list[str]] = {}
    for record in path.read_text().split("\n\n"):
        place, number = f"{script.name}:{number}", number + record.count("\n") + 2
        found = re.search(r"^(statement ok|query .*)\n", record, re.MULTILINE)
        if not found or re.search(r"skipif postgresql|onlyif (?!postgresql)", record[: found.start()]):
            continue
        sql = " ".join(line.strip() for line in record[found.end() :].split("\n----")[0].splitlines())
        if found[1].startswith("query"):
            script.queries.append(Query(place, sql))
        elif insert := re.fullmatch(r"INSERT INTO (\w+) ?(?:\((.*)\))? VALUES ?\((.*)\)", sql):
            table, named, values = insert.groups()
            cells = zip(named.split(",") if named else columns[table], re.findall(r"'[^']*'|[^,]+", values))
            tests = sorted(
                f"{name} IS NULL" if value == "NULL" else f"{name} = {value}" for name, value in cells
            )
            script.rows.append((sql, f"DELETE FROM {table} WHERE {' AND '.join(tests)}"))
        elif create := re.match(r"CREATE TABLE (\w+)", sql):
            columns[create[1]] = re.findall(r"[(,]\s*(\w+) [A-Z]", sql)
            script.tables.append(sql)
        elif sql.startswith("CREATE INDEX"):
            script.tables.append(sql)
        else:
            raise ValueError(f"{place}: a statement of an unknown kind")
    return script


def sample(root: Path, count: int, seed: int) -> Iterator[Script]:
    """That many queries of random/. A smaller sample is the start of a larger one."""
    rng, paths = random.Random(seed), sorted(root.glob("random/*/*.test"))
    for path in rng.sample(paths, len(paths)):
        if count <= 0:
            return
        script = read(path, root)
        script.queries = rng.sample(script.queries, min(FROM_A_FILE, len(script.queries)))[:count]
        count -= len(script.queries)
        yield script
