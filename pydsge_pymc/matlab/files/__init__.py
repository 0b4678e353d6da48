"""The files of a project that its MATLAB code reads."""
