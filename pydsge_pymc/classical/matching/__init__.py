"""Estimators that bring a model's moments or impulse responses near those of the data."""
