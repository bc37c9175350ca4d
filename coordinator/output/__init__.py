"""What the coordinator records and reports about a run."""
