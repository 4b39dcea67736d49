"""The comparison of our families and those of scipy on one sample."""
