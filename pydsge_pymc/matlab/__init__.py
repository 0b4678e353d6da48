"""MATLAB's arithmetic, for model files and data scripts. Text is evaluated, never executed."""
