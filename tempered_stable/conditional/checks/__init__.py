"""Backtests of forecasts, and the panels of the conditional fits."""
