"""The search for a steady state from rough guesses."""
