"""A user's pm.Model as a plain density, with as little of it compiled as can be."""
