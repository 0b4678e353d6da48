"""Models, their solutions and their likelihoods. Nothing here imports PyMC when it loads."""
