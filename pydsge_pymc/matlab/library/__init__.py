"""MATLAB's functions. Each takes a `Call` and then its arguments."""
