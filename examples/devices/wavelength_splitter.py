"""Send 1.31 um round a corner and 1.55 um straight on, with one design."""

import math

import numpy as np

import wavebound as wb
from wavebound import devices
from wavebound.devices import Port, Rectangle

silica, silicon = 2.085, 12.1
guides = Rectangle((0, 0), (math.inf, 0.185)) | Rectangle((0, 1), (0.185, 2))
device = devices.Device(
    size=(1.8, 1.8),
    resolution=27,
    wavelength=1.55,
    background=silica,
    structures=[(guides, silicon)],
    region=Rectangle((0, 0), (1, 1)),
    materials=(silica, silicon + 0.001j),
)
source = Port((-0.77, 0), "+x")
goals = [
    devices.Transmission(source, Port((0, 0.75), "+y"), wavelength=1.31),
    devices.Transmission(source, Port((0.75, 0), "+x"), wavelength=1.55),
]
problem = device.problem(goals, name="wavelength-splitter")

result = wb.solve(problem, time_limit=60)
print(result)
for goal in goals:
    print(f"{goal.wavelength} um: {device.evaluate(goal, result):.1%}")
wb.save("wavelength-splitter.h5", result)
devices.plot_device(result).savefig("wavelength-splitter.png")
spectrum = devices.plot_spectrum(device, goals, np.linspace(1.29, 1.6, 32), result)
spectrum.savefig("wavelength-splitter-spectrum.png")
