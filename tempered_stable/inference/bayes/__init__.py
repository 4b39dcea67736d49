"""The posterior, by importance sampling, and its predictive law."""
