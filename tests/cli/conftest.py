import json
import shlex
from typing import NamedTuple

import pytest

import wearout as wo
from wearout.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))

    @property
    def complaint(self):
        assert self.status in (1, 2)
        assert (self.out, self.err.count("\n")) == ("", 1), self.err
        assert "WEAROUT_DEBUG" not in self.err
        return self.err


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working folder, with some bundled tables in it."""
    monkeypatch.chdir(tmp_path)
    tables = {"field": "automotive_field_failures", "motors": "motorette_insulation"}
    for name, table in (tables | {"cracks": "alloy_a", "seats": "valve_seats"}).items():
        wo.datasets.load(table).to_csv(f"{name}.csv", index=False)
    return tmp_path


@pytest.fixture
def run(folder, capsys):
    """Runs a command line in this process."""

    def command(line):
        status = main(shlex.split(line))
        return Outcome(status, *capsys.readouterr())

    return command
