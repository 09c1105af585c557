"""The tables, and streams of their rows. Both are written under target/ on first use.

A stream starts from empty tables. The rows of the tables that a query reads arrive interleaved, so a row may come
before the row that it refers to. During the last third, the oldest third of the orders and line items is deleted.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import duckdb

ROOT = Path(__file__).resolve().parents[2]
KEYS = {
    "region": "r_regionkey",
    "nation": "n_nationkey",
    "supplier": "s_suppkey",
    "customer": "c_custkey",
    "part": "p_partkey",
    "partsupp": "ps_partkey, ps_suppkey",
    "orders": "o_orderkey",
    "lineitem": "l_orderkey, l_linenumber",
}
# By the end of a column's name. The first that fits counts.
TYPES = {
    "orderkey": "bigint",
    "key|size|qty|number|shippriority": "integer",
    "price|acctbal|cost|quantity|discount|tax": "decimal(15, 2)",
    "date": "date",
    "": "text",
}


def type_of(column: str) -> str:
    return next(ty for ending, ty in TYPES.items() if re.search(f"({ending})$", column))


def tables_of(query: str) -> list[str]:
    return [table for table in KEYS if re.search(rf"\b{table}\b", query)]


class Data:
    """The rows at one scale. `all_TABLE` has them with the moments, from 0 to 1, at which they come and go."""

    def __init__(self, scale: str) -> None:
        self.folder = ROOT / "target" / "workloads" / f"tpch-{scale}"
        if not (self.folder / "done").exists():
            self.generate(scale)
        self.database = duckdb.connect(self.folder / "rows.duckdb", read_only=True)

    def generate(self, scale: str) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
        generator = shutil.which("tpchgen-cli", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}")
        subprocess.run(
            [generator or "tpchgen-cli", "csv", "-s", scale, "--output-dir", self.folder], check=True
        )
        with duckdb.connect(self.folder / "rows.duckdb") as database:
            for table in KEYS:
                comes = "-1.0" if table in ("region", "nation") else "rowid / count(*) over ()"
                goes = "case when comes < 1 / 3 then comes + 2 / 3 end"
                database.execute(f"""{self.declaration(table)}
                    copy {table} from '{self.folder / table}.csv' (header);
                    create table all_{table} as select *, {comes} as comes,
                        ({goes if table in ("orders", "lineitem") else "null"})::double as goes from {table};
                    drop table {table}""")
        (self.folder / "done").touch()

    def columns(self, table: str) -> list[str]:
        with (self.folder / f"{table}.csv").open() as file:
            return file.readline().strip().split(",")

    def declaration(self, table: str) -> str:
        columns = ", ".join(f"{column} {type_of(column)} not null" for column in self.columns(table))
        return f"create table {table} ({columns}, primary key ({KEYS[table]}));\n"

    def pipeline(self, number: int, query: str) -> Path:
        path = self.folder / f"q{number:02}.sql"
        path.write_text(f"{''.join(map(self.declaration, KEYS))}create view q as {query};\n")
        return path

    def lines(self, query: str) -> str:
        """A query for the stream's lines and their moments."""
        parts = []
        for table in tables_of(query):
            cells = ", ".join(
                f"to_json({column})::text" if type_of(column) in ("text", "date") else f"{column}::text"
                for column in self.columns(table)
            )
            for sign, moment in (("+", "comes"), ("-", "goes")):
                line = f"'{sign}{table}(' || concat_ws(', ', {cells}) || ')'"
                parts.append(
                    f"select {moment} as moment, {line} as line from all_{table} where {moment} is not null"
                )
        return " union all ".join(parts)

    def stream(self, query: str) -> Path:
        path = self.folder / f"{'-'.join(tables_of(query))}.events"
        if not path.exists():
            self.database.execute(f"""copy (select line from ({self.lines(query)}) order by moment, line)
                to '{path}.part' (format csv, header false, quote '', escape '', delimiter '\t')""")
            os.rename(f"{path}.part", path)
        return path

    def rows_at(self, moment: float, query: str) -> tuple[int, list[tuple[object, ...]]]:
        """The number of transactions up to a moment, and DuckDB's answer then."""
        for table in KEYS:
            self.database.execute(f"""create or replace temp view {table} as select * exclude (comes, goes)
                from all_{table} where comes <= {moment} and coalesce(goes, 2) > {moment}""")
        count = f"select count(*) from ({self.lines(query)}) where moment <= {moment}"
        return self.database.execute(count).fetchall()[0][0], self.database.execute(query).fetchall()
