"""The water system's MILP, the plant that it starts from, and the check of a schedule."""
