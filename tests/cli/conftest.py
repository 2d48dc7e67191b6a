import json
import shlex

import pytest
from click.testing import CliRunner

from wavebound.cli import main


def refuse(constant):
    raise AssertionError(f"{constant} is not JSON")


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a command line in an empty directory. Gives its JSON, its output, or its one line of error."""
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        outcome = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
        assert outcome.exit_code == status, outcome.output
        if status:
            assert len(outcome.stderr.splitlines()) == 1
        if "--json" in line:
            return json.loads(outcome.stdout, parse_constant=refuse)
        return outcome.stderr if status else outcome.stdout

    return run
