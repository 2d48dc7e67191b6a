"""How large must a cavity be for a Purcell enhancement of 3, in silicon nitride and in silicon?"""

import wavebound as wb

GOAL = 3

grid = {"size": [0.3, 0.4, 0.5, 0.6], "material": ["silicon-nitride", "silicon"]}
sweep = wb.sweep("ldos-cavity", grid, "cavity-sizes.h5", tolerance=1e-3)
sweep.to_csv("cavity-sizes.csv")
sweep.plot("cavity-sizes.png", goal=GOAL)
for reach in sweep.reach(GOAL):
    print(reach)
