"""Simulation and adjoints, and the wave operators of finite-difference grids."""
