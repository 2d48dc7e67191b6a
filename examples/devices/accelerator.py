"""Accelerate electrons at half the speed of light in the channel between two silicon gratings."""

import wavebound as wb
from wavebound import devices
from wavebound.devices import PlaneWave, Rectangle

wavelength, speed = 2.0, 0.5
device = devices.Device(
    size=(2.4, speed * wavelength),
    resolution=20,
    wavelength=wavelength,
    polarization="TE",
    boundary=("pml", "periodic"),
    region=Rectangle(center=0, size=1.4) - Rectangle(center=0, size=0.4),
    materials=(1.0, 12.1 + 0.1j),
)
goal = devices.AccelerationGradient(PlaneWave("+x"), position=(0, 0), direction="+y")
problem = device.problem(goal, name="accelerator")

result = wb.solve(problem, time_limit=60)
print(result)
wb.save("accelerator.h5", result)
devices.plot_device(result).savefig("accelerator.png")
