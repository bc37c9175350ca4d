"""The schema of water.toml, and the limits that follow from it."""
