"""A reader for each format of file, and the ways from cells and variables to a table."""
