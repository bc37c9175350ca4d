"""The water agent's answers to the coordinator's calls, with one handler for each phase."""
