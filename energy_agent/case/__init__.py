"""The schema of energy.toml, and the limits that follow from it."""
