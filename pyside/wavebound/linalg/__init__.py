"""Fixed-pattern assembly and matrix factorisations."""
