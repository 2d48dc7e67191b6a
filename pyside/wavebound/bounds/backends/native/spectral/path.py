"""Follows the central path of `barrier.py` by damped Newton steps, and says when its gap may shrink."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wavebound.arrays import Array
from wavebound.bounds.backends.native.spectral.barrier import Barrier
from wavebound.bounds.backends.native.spectral.crossing import Crossing
from wavebound.bounds.backends.native.spectral.derivatives import Derivatives
from wavebound.bounds.backends.native.spectral.newton import Newton, Step
from wavebound.bounds.backends.native.spectral.pencil import Pencil, Point

MOST_TRIALS = 14
CUT = 0.3
"""Eigenvalues below this are under the barrier. Rough fields have 1/2."""
MOST_ACTIVE, SPARE = 28, 4
"""The cut is lowered until at most this many are below it, and this many more are computed."""
MOST_CROSSING = 20
"""Blocks may cross the barrier while the rank is below this."""
FIRST_GAP = 0.1
"""The barrier's gap is at most this share of the distance from the bound to a generic design."""
SHRINK, CENTRED = 0.25, 0.1
"""The gap shrinks by this factor once a step promises less than that share of it."""
CONFIRMED = 0.04
"""The same share at the last gap. A step that crawls along the edge of the cone promises more."""
JAMMED, CONVERGING = 6, 0.6
"""After this many steps that promise over that share of the last, the gap has shrunk too early and grows again."""
SHORT, GROW, LEAST_DAMPING, MOST_DAMPING = 0.05, 10.0, 0.01, 1e3
"""A step this short was led by multipliers that no barrier feels yet, so the next ones are damped."""
WIDEST = Barrier(math.inf, CUT)
logger = logging.getLogger("wavebound")


class Path:
    """Call `advance`, read how that step went, and then call `turn` unless the `point` is good enough.

    It begins with `barrier`, or a narrower one, and `count` eigenvalues. With `may_cross`, Boolean blocks may
    become indefinite.
    """

    def __init__(
        self,
        pencil: Pencil,
        point: Point,
        barrier: Barrier = WIDEST,
        count: int = 2 * SPARE,
        *,
        may_cross: bool = False,
    ) -> None:
        self._pencil, self.point, self._newton, self._may_cross = pencil, point, Newton(pencil), may_cross
        problem, field = pencil.relaxation.problem, pencil.relaxation.typical_field
        self._generic = problem.sense * problem.objective.value(field)
        self.spectrum, self.barrier = pencil.lowest(point, None, count, barrier.cut), barrier
        self._crossing: Crossing | None = None
        self._earlier_gap = self._promised = self._waited = self._damping = 0.0
        self.gap = math.inf
        """From the central point to the optimum."""
        self.is_last = self.is_centred = self.is_stuck = False

    def advance(self, is_negligible: Callable[[float, float], bool]) -> Step:
        """Take a step. The gap is the last once it `is_negligible` beside the value."""
        self._complete_spectrum()
        point, spectrum, barrier = self.point, self.spectrum, self.barrier
        widest = FIRST_GAP * max(self._generic - point.value, abs(point.value) / 10)
        cut = np.min(spectrum.values[MOST_ACTIVE:], initial=barrier.cut)
        self.barrier = barrier = Barrier(min(barrier.gap, widest), cut)
        self.gap = barrier.gap + float(barrier.weights(spectrum).sum())
        self.is_last = is_negligible(self.gap, point.value)
        enough = barrier.gap * (CONFIRMED if self.is_last else CENTRED)
        # With the Hessian from before the gap shrank, the step follows the path's tangent.
        hessian = Derivatives(
            self._pencil, point, spectrum, barrier, max(self._earlier_gap, barrier.gap), self._damping
        )
        step = self._newton.step(hessian, thorough_below=enough * self.is_last)
        figures = step.promises / barrier.gap, hessian.products, hessian.columns.shape[1]
        logger.debug(
            "dual %.9g, gap %.1e, decrement %.1e, %d products, rank %d", point.value, barrier.gap, *figures
        )
        del hessian
        length, is_small = self._search(step), step.promises < enough
        self.is_centred = is_small and not self._damping
        if length == 1 or is_small:
            self._damping = self._damping / GROW if self._damping > LEAST_DAMPING else 0.0
        elif length < SHORT:
            self._damping = max(GROW * self._damping, LEAST_DAMPING if length else 1.0)
        self.is_stuck = not length and self._damping > MOST_DAMPING
        self._waited += not step.promises < CONVERGING * self._promised
        self._earlier_gap, self._promised = barrier.gap, step.promises
        return step

    def _complete_spectrum(self) -> None:
        """An eigenvalue under the barrier that only a trial point found would count as the step's loss."""
        count, cut = 0, self.barrier.cut
        while count < self.spectrum.values.size <= MOST_ACTIVE and self.spectrum.values[-1] < cut / 2:
            count = self.spectrum.values.size
            self.spectrum = self._pencil.lowest(
                self.point, self.spectrum, min(2 * count, MOST_ACTIVE + SPARE), cut
            )

    def _search(self, step: Step) -> float:
        """Backtrack until the merit gains a part of what the step promises. Returns the length, or zero."""
        pencil, barrier, local = self._pencil, self.barrier, self.point.local
        merit, count = barrier.merit(self.point, self.spectrum), barrier.weights(self.spectrum).size + SPARE
        for length in 0.5 ** np.arange(MOST_TRIALS):
            wanted = merit + 0.05 * length * step.promises
            trial = pencil.at(pencil.cone.moved(local, length * step.change), local.offset)
            if trial and barrier.merit(trial, None) > wanted:
                found = pencil.lowest(trial, self.spectrum, count, barrier.cut)
                if barrier.merit(trial, found) > wanted:
                    self.point, self.spectrum = trial, found
                    return float(length)
        return 0.0

    def turn(self) -> None:
        """Set the barrier for the next step."""
        barrier, point = self.barrier, self.point
        if self.is_centred:
            self.barrier, self._waited = replace(barrier, gap=SHRINK * barrier.gap), 0
            self._crossing = self._crossing or (Crossing(point.local) if self._may_cross else None)
        elif self._waited >= JAMMED:
            self.barrier, self._waited = replace(barrier, gap=barrier.gap / SHRINK**1.5), JAMMED // 2
        newcomers = max(MOST_CROSSING - 1 - barrier.weights(self.spectrum).size, 0) * self.is_centred
        if self._crossing and (local := self._crossing.widened(point.local, newcomers)) is not point.local:
            self.point = replace(point, local=local)
            self._waited -= 0.6  # crossing takes steps of its own
            self.spectrum = self._pencil.lowest(
                self.point, self.spectrum, self.spectrum.values.size, barrier.cut
            )

    @property
    def columns(self) -> Array:
        """The relaxed solution."""
        return np.hstack([self.point.field, self.barrier.spread(self.spectrum, self.spectrum.vectors)])

    @property
    def held_back(self) -> float:
        """What the Boolean blocks that have not crossed their barrier could still gain."""
        return self._crossing.left(self.point.local, self.barrier.gap) if self._crossing else 0.0
