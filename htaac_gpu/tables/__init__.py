"""The tables of problems, circuits and back ends. They name code without importing it."""
