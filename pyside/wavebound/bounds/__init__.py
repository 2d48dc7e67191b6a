"""Dual functions, their certification, and the back ends that propose multipliers."""
