"""What every command prints the same way: JSON, warnings and progress."""

import json
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import click


def print_json(result: Mapping[str, Any]) -> None:
    """NaN is refused, so pass levels through `dsp.decibel.finite_or_none`."""
    click.echo(json.dumps(result, ensure_ascii=False, indent=2, allow_nan=False))


def warn(message: str) -> None:
    click.echo(f"Warning: {message}", err=True)


@contextmanager
def progress(label: str, shown: bool = True) -> Iterator[Callable[[float], None]]:
    """Give a function that takes the share done, 0 to 1. The bar shows only on a terminal."""
    if not (shown and sys.stderr.isatty()):
        yield lambda share: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(label), total=1.0)
        yield lambda share: bar.update(task, completed=share)
