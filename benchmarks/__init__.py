"""Measurements of speed, memory, accuracy and estimation. Run them from the repository root."""
