"""What the parties say to each other, and how an agent answers. `wire` carries it."""
