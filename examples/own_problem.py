"""Design and bound a problem of your own, save the result, and check it as a collaborator would."""

import numpy as np
import scipy.sparse as sp

import wavebound as wb

size = 200
x = np.linspace(-1, 1, size)
laplacian = sp.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(size, size)) / (x[1] - x[0]) ** 2
source = np.where(np.arange(size) == size // 2, 500.0, 0.0)
target = np.sin(20 * x) * np.exp(-8 * (x + 0.3) ** 2)

# theta is the squared wave number in each cell.
problem = wb.Problem(
    laplacian, source, wb.LeastSquares(target), wb.Box(300, 500), grid=wb.Grid(size, x[1] - x[0], -1)
)
result = wb.solve(problem, time_limit=60)
print(result)

wb.save("own_problem.h5", result)
wb.plot(result, "own_problem.png")
print("verified gap:", wb.verify(wb.load("own_problem.h5")).gap)
