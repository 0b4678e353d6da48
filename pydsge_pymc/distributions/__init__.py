"""All that touches PyMC's graphs."""
