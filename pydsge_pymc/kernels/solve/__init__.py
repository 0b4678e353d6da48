"""From parameters to the steady state and the first-order solution."""
