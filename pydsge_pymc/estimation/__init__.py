"""From a model and data to a Fit: one at a time, in batches, and on disk."""
