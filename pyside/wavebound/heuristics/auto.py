"""The best known sequence of methods for each kind of problem."""

from __future__ import annotations

from wavebound.heuristics import lbfgsb
from wavebound.heuristics.search import Search


def run(search: Search) -> str:
    """Descend from the start."""
    return lbfgsb.run(search)
