"""Reading an operator's TOML file. `schema.load` is the way in."""
