"""Follow a file's commands and MATLAB lines in order, to find its calibration."""
