"""Results given data: filtering, smoothing and forecasts."""
