"""A real PostgreSQL in a temporary folder, on loopback only."""

import os
import shutil
import signal
import subprocess
import tempfile
import uuid
from pathlib import Path

import pytest

from tests.support.services import free_port, missing, wait_until


class PostgresServer:
    def __init__(self, durable=False):
        found = [shutil.which("initdb"), *sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))]
        initdb = next(filter(None, found), None) or missing("the system package postgresql")
        self.programs = Path(initdb).resolve().parent
        self.durable, self.port, self.process = durable, free_port(), None
        # It refuses to run as root, and pytest's own folder is closed to other users.
        self.folder = Path(tempfile.mkdtemp(prefix="noise-postgres-"))
        self.as_user = {"cwd": self.folder}
        if hasattr(os, "geteuid") and os.geteuid() == 0:
            shutil.chown(self.folder, "postgres")
            self.as_user["user"] = "postgres"
        options = ["-D", "data", "-U", "noise", "-A", "trust", "-E", "UTF8", "--no-locale", "-N"]
        subprocess.run([initdb, *options], check=True, capture_output=True, **self.as_user)

    def url(self, database="postgres"):
        return f"postgresql://noise@127.0.0.1:{self.port}/{database}"

    def start(self):
        command = [self.programs / "postgres", "-D", "data", "-h", "127.0.0.1", "-k", ""]
        command += ["-p", str(self.port), *([] if self.durable else ["-F", "-c", "jit=off"])]
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log, **self.as_user)
        probe = [self.programs / "pg_isready", "-q", "-d", self.url()]
        wait_until(lambda: subprocess.run(probe, check=False).returncode == 0, "PostgreSQL")
        return self

    def stop(self):
        if self.process:
            self.process.send_signal(signal.SIGINT)
            self.process.wait()
            self.process = None

    def new_database(self):
        name = f"test_{uuid.uuid4().hex}"
        query(self.url(), f"CREATE DATABASE {name}")
        return self.url(name)

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self.folder)


def query(url, sql, *parameters):
    """The rows, as dictionaries."""
    import psycopg

    with psycopg.connect(url, autocommit=True, row_factory=psycopg.rows.dict_row) as connection:
        cursor = connection.execute(sql, parameters or None)
        return cursor.fetchall() if cursor.description else []


def url_if_asked(request):
    """For a fixture that a test gives the parameter "postgres": a new database's address."""
    if getattr(request, "param", None) != "postgres":
        return None
    pytest.importorskip("psycopg")
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture(scope="session")
def postgres(tmp_path_factory):
    with PostgresServer() as server, pytest.MonkeyPatch.context() as patch:
        patch.setenv("STATION_CACHE", str(tmp_path_factory.mktemp("mirrors")))
        yield server
