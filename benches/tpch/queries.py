"""The 22 queries: the templates of the tpchgen crate, with the specification's validation parameters."""

import functools
import json
import re
import subprocess
from pathlib import Path

PARAMETERS = {
    1: "90",
    2: "15|BRASS|EUROPE",
    3: "BUILDING|1995-03-15",
    4: "1993-07-01",
    5: "ASIA|1994-01-01",
    6: "1994-01-01|0.06|24",
    7: "FRANCE|GERMANY",
    8: "BRAZIL|AMERICA|ECONOMY ANODIZED STEEL",
    9: "green",
    10: "1993-10-01",
    11: "GERMANY|0.0001",
    12: "MAIL|SHIP|1994-01-01",
    13: "special|requests",
    14: "1995-09-01",
    15: "1996-01-01",
    16: "Brand#45|MEDIUM POLISHED|49|14|23|45|19|3|36|9",
    17: "Brand#23|MED BOX",
    18: "300",
    19: "Brand#12|Brand#23|Brand#34|1|10|20",
    20: "forest|1994-01-01|CANADA",
    21: "SAUDI ARABIA",
    22: "13|31|23|29|30|18|17",
}
LIMITS = {2: 100, 3: 10, 10: 20, 18: 100, 21: 100}


@functools.cache
def templates() -> dict[int, str]:
    manifest = Path(__file__).parent / "templates" / "Cargo.toml"
    command = ["cargo", "metadata", "--format-version=1", "--locked", f"--manifest-path={manifest}"]
    packages = json.loads(subprocess.check_output(command))["packages"]
    crate = next(Path(it["manifest_path"]).parent for it in packages if it["name"] == "tpchgen")
    source = (crate / "src" / "q_and_a" / "queries.rs").read_text()
    return {
        int(number): text for number, text in re.findall(r'Q(\d+): &str = r#"(.*?);\s*"#', source, re.DOTALL)
    }


def query(number: int) -> str:
    values = PARAMETERS[number].split("|")
    text = re.sub(r":(\d+)", lambda hole: values[int(hole[1]) - 1], templates()[number])
    # PostgreSQL has no precision for days. Query 15 has a view of its own, which becomes a `with`.
    text = text.replace("day (3)", "day").replace("revenue:s", "revenue")
    text = re.sub(r"create view (.*? as)\b(.*?);(.*);.*", r"with \1 (\2)\3", text, flags=re.DOTALL)
    return f"{text}\nlimit {LIMITS[number]}" if number in LIMITS else text
