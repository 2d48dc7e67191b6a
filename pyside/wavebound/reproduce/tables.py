"""What the paper's two tables list, and the rows that are added to them."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Entry:
    """One row: a `method` of `find_design`, or else a kind of bound, with the paper's figures."""

    name: str
    """The name of the result in the HDF5 file."""
    label: str
    method: str = ""
    paper_value: float | None = None
    paper_seconds: float | None = None
    start: str = ""
    """The name of the bound whose field the method starts from, if any."""
    remark: str = ""
    """Why the paper has no figures."""


@dataclass(frozen=True)
class Table:
    """A problem of the library at the paper's `size`, and the default time limit for each entry."""

    problem: str
    size: int
    time_limit: float | None
    entries: tuple[Entry, ...]


BEST = Entry("best", "Best design (auto)", "auto")

SMALL = Table(
    "paper-1d",
    1001,
    None,
    (
        Entry("genetic", "Genetic algorithm", "genetic", 2.54, 6.40),
        Entry("ipopt", "IPOPT", "ipopt", 0.652, 1.70),
        Entry("sign-flip", "Sign-flip descent", "sign-flip", 0.642, 0.592),
        BEST,
        Entry("power", "Power bound", "", 0.639, 125),
        Entry("diagonal", "Diagonal bound", "", 0.634, 1.39),
    ),
)

LARGE = Table(
    "paper-2d",
    251,
    300.0,
    (
        Entry("genetic", "Genetic algorithm", "genetic", remark="the paper had no result after 1800 s"),
        Entry("ipopt", "IPOPT", "ipopt", 190.71, 1360),
        Entry("sign-flip", "Sign-flip descent", "sign-flip", 11.9, 364, start="diagonal"),
        BEST,
        Entry("power", "Power bound", remark="too large for the paper"),
        Entry("diagonal", "Diagonal bound", "", 11.7, 48.5),
    ),
)
