"""Files to recordings and tables."""
