"""Make a dipole in a small hole emit as fast as a square micrometre of lossy silicon allows."""

import wavebound as wb
from wavebound import devices
from wavebound.devices import Circle, Dipole, Rectangle

device = devices.Device(
    size=(1.33, 1.33),
    resolution=24,
    wavelength=1.55,
    region=Rectangle((0, 0), (1, 1)) - Circle((0, 0), 0.1),
    materials=(1.0, 12.1 + 0.1j),
)
problem = device.problem(devices.Purcell(Dipole((0, 0))), name="ldos-cavity")

result = wb.solve(problem, time_limit=60)
print(result)
wb.save("ldos-cavity.h5", result)
devices.plot_device(result).savefig("ldos-cavity.png")
