"""The `station` command. Each subcommand lives in its own module and is imported when called."""

import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import click

from station import __version__
from station.core.garbage import collector_paused

_OWN_PROCESS = object()
# Summaries stand here so that `station --help` imports nothing heavy.
COMMANDS = {
    "Set up": {
        "app": "Open the app: from a meter's file to a report, in the browser",
        "demo": "Run the whole chain on simulated trains",
        "init": "Write a configuration file",
        "doctor": "Find devices and diagnose faults",
        "calibrate": "Set or check the level scale with a calibrator",
        "selftest": "Test the signal processing against the class 1 limits",
        "simulate": "Offer an emulated meter on a pseudo-terminal",
    },
    "Measure": {
        "run": "Measure until stopped",
        "survey": "Make an attended measurement",
        "status": "Show a station's health",
        "notify": "Send a test notice by e-mail, messenger or webhook",
    },
    "Data": {
        "analyze": "Summarise a recording, a level log or a database",
        "import": "Store recordings or level logs",
        "export": "Write levels or events as CSV, XLSX or JSON",
        "exclude": "Keep a span out of results, or take that back",
        "correct": "Correct an event's kind, category or timings",
        "backup": "Copy a database, also while it is in use",
        "restore": "Go back to a backup, keeping the newer calibrations",
    },
    "Results": {
        "lab": "Start or check the laboratory file that documents draw on",
        "report": "Day, evening, night and Lden by GOST R 53187",
        "protocol": "A traffic noise protocol by GOST 20444",
        "predict": "Rail and road noise by GOST R 54933 and SP 276, and maps",
    },
    "Network": {
        "serve": "Open the dashboard",
        "collect": "Gather many stations from an MQTT broker",
        "remote": "Ask a station for seconds, sound or other settings",
    },
}


@contextmanager
def _without_pandas() -> Iterator[None]:
    """sqlite-utils loads pandas if it is installed, which doubles the time that a start takes."""
    modules: dict[str, Any] = sys.modules
    is_hidden = modules.setdefault("pandas", None) is None
    try:
        yield
    finally:
        if is_hidden:
            modules.pop("pandas", None)


class _Refusal(click.ClickException):
    exit_code = 2


class _Station(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for group in COMMANDS.values() for name in group]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        module = "import_" if cmd_name == "import" else cmd_name
        with _without_pandas(), collector_paused():
            command: click.Command = import_module(f"station.cli.{module}").command
            if ctx and ctx.obj is _OWN_PROCESS:
                gc.freeze()  # the modules last to the end, so no collection need walk them
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, group in COMMANDS.items():
            with formatter.section(title):
                formatter.write_dl([(name.ljust(9), text) for name, text in group.items()])

    def invoke(self, ctx: click.Context) -> Any:
        import sqlite3

        from drivers.errors import InputError

        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise  # click ends quietly when the reader of a pipe has had enough
        except InputError as error:
            raise _Refusal(str(error)) from error
        except OSError as error:
            reason = f"{error.filename}: {error.strerror}"
            raise _Refusal(reason if error.filename and error.strerror else str(error)) from error
        except sqlite3.DatabaseError as error:
            from station.store.database import explain

            raise _Refusal(explain(error)) from error


@click.group(cls=_Station, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="Noise Station")
def station() -> None:
    """Noise Station: measure, store, publish and report environmental noise.

    \b
    Example:
      station demo
    """


def main() -> None:
    # The matrices are small: more BLAS threads only burn processor time while they wait.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # or each start searches for them
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure") and not stream.isatty():
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    station(prog_name="station", obj=_OWN_PROCESS)
