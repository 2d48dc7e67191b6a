"""Devices that are small enough to optimise, or to enumerate, in a test."""

import math

import numpy as np

import wavebound as wb
from wavebound import devices
from wavebound.devices import Device, Port, Rectangle

THROUGH = devices.Transmission(Port((-0.6, 0)), Port((0.6, 0)))


def junction(**changes):
    """A gap of 12 by 10 cells in a waveguide."""
    options = {
        "size": (1.6, 2.4),
        "resolution": 20,
        "wavelength": 1.55,
        "structures": [(Rectangle((0, 0), (math.inf, 0.3)), 6.0)],
        "region": Rectangle((0, 0), (0.6, 0.5)),
        "materials": (1.0, 6 + 0.01j),
        "pml_cells": 8,
    }
    return Device(**options | changes)


def random_result(problem, seed=0):
    position = np.random.default_rng(seed).uniform(-1, 1, problem.space.size)
    theta = problem.space.theta(np.sign(position) if problem.space.boolean else position)
    return wb.Result(problem, wb.simulate(problem, theta))
