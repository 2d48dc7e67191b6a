"""Focus a plane wave 1.5 um behind a flat lens of silicon nitride, 4 um wide."""

import wavebound as wb
from wavebound import devices
from wavebound.devices import PlaneWave, Rectangle

device = devices.Device(
    size=(4.3, 4.85),
    resolution=14,
    wavelength=1.55,
    region=Rectangle((-0.78, 0), (0.7, 4)),
    materials=(1.0, 4.0 + 0.001j),
)
focus = (15.5 / 14, 0)  # a cell's centre along x, so that the field there is not interpolated
problem = device.problem(devices.FocalIntensity(PlaneWave("+x"), focus), name="lens")

result = wb.solve(problem, time_limit=60)
print(result)
wb.save("lens.h5", result)
devices.plot_device(result).savefig("lens.png")
