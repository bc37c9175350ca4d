"""What the three parties share. Nothing here knows any party's data."""
