"""`estimate` for the Tweedie law, and its result."""
