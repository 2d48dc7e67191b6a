"""A file from another program may hold anything. Every command ends with a status, never a traceback."""

import h5py
import numpy as np
import pytest
from click.testing import CliRunner

import wavebound as wb
from storage.samples import members, unseal
from wavebound.cli import main

STRANGE = [
    "text",
    0,
    -1,
    np.nan,
    np.inf,
    1e30,
    np.ones((2, 2)),
    np.full(7, np.nan),
    np.full(7, 1j),
    np.empty(0),
]
LINES = [
    "show a.h5 --json",
    "verify a.h5",
    "export a.h5 -o a.csv",
    "export a.h5 -o a.mat",
    "plot a.h5 -o a.svg",
]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("step", [71, pytest.param(1, marks=pytest.mark.slow)])
def test_strange_values_in_any_member(tmp_path, monkeypatch, step):
    monkeypatch.chdir(tmp_path)
    path = tmp_path / "a.h5"
    wb.save(path, wb.solve(wb.benchmark("paper-1d", size=7)))
    with h5py.File(path, "r+") as file:
        unseal(file)
    intact, failures, statuses = path.read_bytes(), [], set()
    places = [(owner, name) for owner, name in members(path) if not owner.endswith("versions")]
    for (owner, name), value in [(place, value) for place in places for value in STRANGE][::step]:
        path.write_bytes(intact)
        with h5py.File(path, "r+") as file:
            place = file[owner].attrs if name in file[owner].attrs else file[owner]
            del place[name]
            place[name] = value
        is_drawn = name in ("history", "field", "theta", "value", "objective", "seconds", "spacing", "origin")
        for line in LINES[: 4 + is_drawn]:
            outcome = CliRunner().invoke(main, line.split())
            statuses.add(outcome.exit_code)
            if not isinstance(outcome.exception, SystemExit | None):
                failures.append((line, owner, name, value, outcome.exception))
            if outcome.exit_code == 2:
                break
    assert not failures, "\n".join(map(repr, failures))
    assert statuses >= {0, 2}
