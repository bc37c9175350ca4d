"""The planner that solves the water system's MILP."""
