"""What a solved or estimated model is for."""
