"""Benchmarks. Run `python -m bench --help` in the project's folder."""
