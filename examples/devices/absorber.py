"""Absorb more of a plane wave than falls on the absorber's footprint."""

import wavebound as wb
from wavebound import devices
from wavebound.devices import PlaneWave, Rectangle

device = devices.Device(
    size=(1.67, 1.67),
    resolution=24,
    wavelength=1.55,
    region=Rectangle((0, 0), (1, 1)),
    materials=(1.0, 12.1 + 1j),
)
problem = device.problem(devices.Absorption(PlaneWave("+x")), name="absorber")

result = wb.solve(problem, time_limit=60)
print(result)
wb.save("absorber.h5", result)
devices.plot_device(result).savefig("absorber.png")
