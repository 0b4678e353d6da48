"""Our own evaluator of MATLAB, for model files, steady-state files and data scripts."""
