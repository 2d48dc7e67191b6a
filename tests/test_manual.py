"""The manual's Python blocks and quick commands run, page by page, and so does the first example."""

import re
import runpy
from pathlib import Path

import pytest

from cli.conftest import run  # noqa: F401

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)
QUICK_COMMANDS = ("index.md", "command-line.md", "library.md")
"""The `sh` blocks of the other pages install something, or take minutes."""


def blocks(page):
    found = BLOCK.findall(page.read_text("utf-8"))
    return [
        (language, code) for language, code in found if language == "python" or page.name in QUICK_COMMANDS
    ]


PAGES = [page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if blocks(page)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, run):  # noqa: F811
    namespace = {"__name__": "__main__"}
    for number, (language, code) in enumerate(blocks(page), 1):
        if language == "python":
            exec(compile(code, f"{page.name}, block {number}", "exec"), namespace)
        else:
            for line in code.splitlines():
                run(line.removeprefix("wavebound "))


def test_own_problem_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(ROOT / "examples" / "own_problem.py"))
    assert 0 <= names["result"].gap < 0.1
    assert (tmp_path / "own_problem.png").stat().st_size > 10_000
