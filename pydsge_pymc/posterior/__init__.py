"""The posterior of a Model or a pm.Model: its density, mode and table."""
