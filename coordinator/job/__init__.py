"""What the coordinator plans and when, and how it sees each agreement through."""
