"""What the water agent records and reports about a run."""
