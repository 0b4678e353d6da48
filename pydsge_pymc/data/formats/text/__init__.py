"""Text files: what separates their fields, and a careful and a quick way to split them."""
