"""Marginal likelihoods, and the probabilities of models that follow from them."""
