"""The text of a file to statements and syntax trees."""
