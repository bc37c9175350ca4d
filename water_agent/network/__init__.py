"""Plans the pumps of an EPANET network. `docs/method.md` describes the search."""
