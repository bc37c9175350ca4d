"""Water's bill, which both agents work out alike: for one agreement, and for a period."""
