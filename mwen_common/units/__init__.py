"""Numbers, physical units and money, as operators write them."""
