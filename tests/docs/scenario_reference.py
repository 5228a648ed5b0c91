"""Writes docs/scenarios.md from the code: `python -m tests.docs.scenario_reference`."""

import re
from typing import get_origin

from station.prediction.maps.scenario import MapScenario
from station.prediction.rail.scenario import RailScenario
from station.prediction.road.scenario import RoadScenario
from tests.docs.reference import DOCS, key_row, key_table, model_in

PAGE = DOCS / "scenarios.md"
KINDS = {"rail": RailScenario, "road": RoadScenario, "map": MapScenario}
HEAD = """# Scenario reference

Every key of the TOML files of `station predict rail`, `road` and `map`, written from the code by
`python -m tests.docs.scenario_reference`. [Prediction](prediction.md) and [Maps](maps.md) explain
the methods, and `station predict examples` writes files to start from. Relative paths start from
the scenario's folder. CATEGORY is `passenger`, `freight`, `emu` or `high-speed`.
"""


def keys_of(model, path="", heading="Top level"):
    """Each key's row, after the heading of its table."""
    for name, field in model.model_fields.items():
        if not model_in(field):
            yield heading, key_row(name, field)
    for name, field in model.model_fields.items():
        if inner := model_in(field):
            origin = get_origin(field.annotation)
            place = path + name + ".CATEGORY" * (origin is dict)
            title = f"`[[{place}]]`" if origin is tuple else f"`[{place}]`"
            about = " ".join((inner.__doc__ or field.description).split())
            yield heading, f"| `{name}` | {'required' * field.is_required()} | {title}. {about} |"
            yield from keys_of(inner, f"{place}.", title)


def scenario_reference():
    """Keys that several kinds share stand once, as do tables that have the same keys."""
    kinds_of = {}
    for kind, model in KINDS.items():
        for key in keys_of(model):
            kinds_of.setdefault(key, []).append(kind)
    tables = {}
    for (heading, row), kinds in kinds_of.items():
        tables.setdefault(tuple(kinds), {}).setdefault(heading, []).append(row)
    sections = [HEAD]
    for kinds in sorted(tables, key=len, reverse=True):
        sections.append(f"## For {', '.join(kinds)}\n")
        headings_of = {}
        for heading, rows in tables[kinds].items():
            headings_of.setdefault(tuple(rows), []).append(heading)
        sections += [key_table(f"### {', '.join(h)}", rows) for rows, h in headings_of.items()]
    return re.sub(" +\n", "\n", "\n".join(sections))


if __name__ == "__main__":
    PAGE.write_text(scenario_reference(), "utf-8")
