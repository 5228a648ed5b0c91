"""A document's data as a JSON file."""

import json

from station.report.model import Document


def render(document: Document) -> bytes:
    return json.dumps(document.data, ensure_ascii=False, indent=2, allow_nan=False).encode() + b"\n"
