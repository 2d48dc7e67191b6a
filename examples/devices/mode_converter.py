"""Turn a silicon waveguide's fundamental mode into its first odd mode, in one square micrometre."""

import math

import wavebound as wb
from wavebound import devices
from wavebound.devices import Port, Rectangle

silica, silicon = 2.085, 12.1
device = devices.Device(
    size=(1.85, 1.85),
    resolution=24,
    wavelength=1.55,
    background=silica,
    structures=[(Rectangle(center=(0, 0), size=(math.inf, 0.5)), silicon)],
    region=Rectangle(center=(0, 0), size=(1, 1)),
    materials=(silica, silicon + 0.001j),
)
goal = devices.Transmission(Port((-0.75, 0), "+x"), Port((0.75, 0), "+x", mode=1))
problem = device.problem(goal, name="mode-converter")

result = wb.solve(problem, time_limit=60)
print(result)
wb.save("mode-converter.h5", result)
devices.plot_device(result).savefig("mode-converter.png")

# The same footprint for a foundry: nothing narrower than 120 nm. The bound covers this design too.
design = wb.find_design(problem, "filtered", minimum_width=0.12, time_limit=60)
foundry = wb.Result(problem, design, result.bound)
print(foundry)
devices.plot_device(foundry).savefig("mode-converter-foundry.png")
devices.export_design(foundry, "mode-converter.gds")  # needs the gds extra
