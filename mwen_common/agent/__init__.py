"""What the two agents do alike: their sessions, trials, output and record."""
