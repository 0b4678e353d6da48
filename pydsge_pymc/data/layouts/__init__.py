"""Series in columns, in rows, or one below the other, to a table with a column for each."""
