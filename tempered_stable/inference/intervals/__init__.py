"""Standard errors and profile intervals."""
