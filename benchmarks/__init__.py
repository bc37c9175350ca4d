"""Measurements of mwen. `docs/benchmarks.md` gives the commands and their results."""
