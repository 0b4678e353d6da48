"""Dates as people write them, and the column that holds them."""
