"""`mwen study`: cases and their variants side by side. `docs/studies.md` is its manual."""
