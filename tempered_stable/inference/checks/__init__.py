"""Checks of a fit: tests of its goodness, likelihood ratios and plots."""
