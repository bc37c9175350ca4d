"""Energy works out the prices that make up water's bill."""
