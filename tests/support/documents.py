"""Reading back what the renderers wrote."""

import io
import subprocess
from html.parser import HTMLParser

import docx
import openpyxl

from tests.support.services import require


def pdf_pages(data):
    program = require("pdftotext", "poppler-utils")
    result = subprocess.run(
        [program, "-layout", "-", "-"], input=data, capture_output=True, check=True
    )
    return result.stdout.decode().replace("\u200b", "").split("\f")[:-1]


class _Html(HTMLParser):
    def __init__(self):
        super().__init__()
        self.parts = []

    def handle_starttag(self, tag, attrs):
        self.parts.append("" if tag in ("sub", "span", "s") else " ")

    def handle_data(self, data):
        if self.lasttag != "style":
            self.parts.append(data)


def text_of(data, format):
    """All the words of a document, with single spaces between them."""
    if format == "pdf":
        parts = pdf_pages(data)
    elif format == "docx":
        parts = [p.text for p in docx.Document(io.BytesIO(data)).element.xpath("//w:p")]
    elif format == "xlsx":
        book = openpyxl.load_workbook(io.BytesIO(data))
        parts = [str(v) for sheet in book for row in sheet.values for v in row if v is not None]
    else:
        parser = _Html()
        parser.feed(data.decode())
        parts = ["".join(parser.parts)]
    return " ".join(" ".join(parts).split())
