"""What the energy agent records and reports about a run."""
