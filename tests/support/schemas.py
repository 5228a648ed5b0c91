"""Checking real messages against the JSON Schemas that the manual publishes."""

import json
from functools import cache
from pathlib import Path

import jsonschema

SCHEMAS = Path(__file__).parents[2] / "docs" / "schemas"


@cache
def _validator(kind):
    schema = json.loads((SCHEMAS / f"{kind}.json").read_text("utf-8"))
    # Readers must pass over unknown keys, but our own messages have none, and so are flat.
    return jsonschema.Draft202012Validator(schema | {"additionalProperties": False})


def check_payload(kind, payload):
    _validator("deleted" if "deleted" in payload else kind).validate(payload)
