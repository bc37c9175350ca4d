"""Calls to an agent that survive lost connections and restarts."""
