"""EPANET: its input files, and its toolkit. Nothing here knows of a case or a plan."""
