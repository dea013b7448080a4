"""The semidefinite relaxation: its solvers, its rounding, and the bounds that it certifies."""
