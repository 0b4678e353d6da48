"""Code as formulas in the parameters: traces, their branches, and the roots that they hold."""
