"""MATLAB text to trees."""
