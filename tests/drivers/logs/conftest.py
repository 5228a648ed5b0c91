import pytest

from tests.support.logs import read_file


@pytest.fixture
def read(tmp_path):
    def read_text(text, encoding="utf-8", **hints):
        (tmp_path / "log.csv").write_bytes(text.encode(encoding))
        return read_file(tmp_path / "log.csv", **hints)

    return read_text
