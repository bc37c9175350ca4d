"""Energy's part in the search: what plans cost, the cheapest so far, and the lower bound."""
