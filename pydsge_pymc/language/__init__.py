"""From .mod text to a declaration."""
