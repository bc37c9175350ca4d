"""What a party stores about a run: results, schedules, bills and carried state."""
