"""A steady state that MATLAB code computes."""
