"""Energy's side of the Benders decomposition, in which it writes the cuts."""
