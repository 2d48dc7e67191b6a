"""Where the low-rank method's path begins."""

from __future__ import annotations

import math

import numpy as np
import scipy.linalg as la

from wavebound.bounds.ledger import Ledger
from wavebound.bounds.native.metric import Metric
from wavebound.bounds.native.newton import NewtonSystem
from wavebound.bounds.native.path import Path
from wavebound.bounds.native.penalty import Penalty
from wavebound.bounds.scaling import typical_field


def newton_system(ledger: Ledger) -> NewtonSystem:
    """The Newton system, analysed once for all who share the relaxation."""
    cache = ledger.relaxation.cache if ledger.is_whole else ledger.cache
    if "newton" not in cache:
        cache["newton"] = NewtonSystem(ledger.real_form)
    return cache["newton"]


def starting_path(ledger: Ledger, rank: int, gap: float | None = None) -> Path:
    """Begin at the ledger's solution, if it has one, with noise in the columns that it lacks."""
    system, scales, metric = newton_system(ledger), ledger.scales, Metric.of(ledger)
    form, columns, curvature = system.form, ledger.columns, None
    multipliers = np.where(form.is_inequality, scales.multipliers / 2, scales.centre)
    if columns is None:
        relaxation = ledger.relaxation
        columns = relaxation.point(typical_field(relaxation), np.zeros(relaxation.problem.space.size))[
            :, None
        ]
    elif ledger.multipliers is not None:
        multipliers = 0.1 * multipliers + 0.9 * ledger.multipliers
        # The extra columns will grow where T is softest. Noise elsewhere would widen the first factors.
        if system.cholesky.can_narrow:
            curvature = form.assembly.values(form.weights(multipliers))
    if np.iscomplexobj(columns):
        columns = np.stack([columns.real, columns.imag], axis=1).reshape(form.size, -1)
    columns = columns[:, :rank]
    # The first penalty is soft enough that the start's violations call for ordinary multipliers.
    violation = form.violations(form.products(form.values(columns))) * scales.multipliers / 2
    count = max(form.count, 1)
    mu = max((gap or scales.objective) / count, float(la.norm(violation)) / math.sqrt(count))
    penalty = Penalty(mu, scales.multipliers / 2, scales.centre, form.is_inequality, count)
    noise = [math.sqrt(penalty.gap) * each for each in metric.noise(rank - columns.shape[1], curvature)]
    return Path(system, metric, penalty, multipliers, np.column_stack([columns, *noise]))
