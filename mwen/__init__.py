"""A microgrid and a water utility agree a schedule without sharing their models."""
