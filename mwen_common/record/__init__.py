"""Each party's record of agreements, and the files that show it."""
