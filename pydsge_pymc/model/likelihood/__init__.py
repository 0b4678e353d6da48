"""Likelihoods as functions of arrays. `interface` says what each must give."""
