"""The graph of a model's expressions, and its derivatives."""
