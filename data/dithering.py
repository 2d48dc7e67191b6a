"""A record for `paper-2d-boolean` from that of `paper-2d`: python data/dithering.py OUT.h5

The source is weak, so a good field is nearly an eigenvector, and one flip can detune it entirely. The grey
design is therefore dithered, flips shape the eigenvector whatever its eigenvalue, and only then do ever
weaker flips tune that. Every Boolean design is a grey one, so the grey problem's multipliers hold too.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as sla

import wavebound as wb

STEPS, TUNINGS = 200, 25
RIPPLE = 0.07
"""The ripple that dithering puts on the field raises the effective `theta` by about this much."""


def dither(grey):
    """Floyd-Steinberg error diffusion to -1 and 1."""
    work = np.pad(grey, 1)
    for row, column in np.ndindex(grey.shape):
        wanted = work[row + 1, column + 1]
        work[row + 1, column + 1] = chosen = 1.0 if wanted > 0 else -1.0
        work[row + 1, column + 2] += (wanted - chosen) * 7 / 16
        work[row + 2, column : column + 3] += (wanted - chosen) * np.array([3, 5, 1]) / 16
    return work[1:-1, 1:-1].ravel()


def follow(problem, theta, guess):
    """The eigenpair that continues `guess`, and the derivative by `theta` of its overlap with the target."""
    matrix, target = problem.operator + sp.diags_array(theta), problem.objective.target
    shifted = matrix - (guess @ matrix @ guess) * sp.eye_array(guess.size)
    factors = sla.splu(shifted.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
    vector = guess
    for _ in range(6):
        vector = factors.solve(vector)
        vector /= np.linalg.norm(vector) * np.sign(vector @ target)
    response = factors.solve(target - vector * (vector @ target))
    return vector @ matrix @ vector, vector, -vector * (response - vector * (vector @ response))


def search(problem, grey):
    rng, target = np.random.default_rng(0), problem.objective.target
    theta = dither((grey - RIPPLE * (1 - grey**2)).reshape(problem.grid.shape))
    vectors = sla.eigsh(problem.operator + sp.diags_array(theta), 30, sigma=0, v0=target)[1]
    value, vector, slope = follow(problem, theta, vectors[:, np.argmax(abs(target @ vectors))])

    def detuning(value, vector):
        return value - (vector @ problem.source) / (vector @ target)

    def merit(value, vector, price):
        return vector @ target - price * detuning(value, vector) ** 2

    step = 1e-3
    for price in np.geomspace(1e3, 1e7, STEPS):
        # Flips that help, at random, until together they move the eigenvalue by about `step`.
        gain = -2 * theta * (slope - 2 * price * detuning(value, vector) * vector**2)
        rate = np.where(2 * vector**2 < step, gain / (abs(vector) + 1e-4), 0)
        cells = rng.permutation(np.argsort(-rate)[:300])
        cells = cells[np.cumsum(2 * vector[cells] ** 2) <= step]
        trial = theta.copy()
        trial[cells] *= -1
        new = follow(problem, trial, vector)
        is_better = merit(*new[:2], price) > merit(value, vector, price)
        if is_better:
            theta, (value, vector, slope) = trial, new
        step = max(step * (1.5 if is_better else 0.7), 2e-5)
    for _ in range(TUNINGS):
        cell = np.argmin(abs(detuning(value, vector) / 2 - 2 * theta * vector**2))
        theta[cell] *= -1
        value, vector, slope = follow(problem, theta, vector)
    return theta


if __name__ == "__main__":
    grey = wb.load(Path(__file__).with_name("paper-2d.h5"))
    boolean = replace(grey.problem, parameters=wb.Boolean(-1, 1))
    design = wb.simulate(boolean, search(boolean, grey.design.theta))
    design = replace(design, method="dithering", status="converged")
    bound = replace(grey.bound, fingerprint=boolean.fingerprint, status="converged", distance=np.nan)
    print(design)
    wb.save(sys.argv[1], wb.Result(boolean, design, bound))
