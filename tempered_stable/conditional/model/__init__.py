"""A mean times a volatility times a law: its parameters, its objective and its errors."""
