"""`mwen study`: cases and their variants side by side. `docs/studies.md` is its manual.

Its `rows` become self-contained `job`s, which `workers` run, each in a `row` process. `ways` plans
in that process, and `lived` holds the plans against the actual series.
"""
