"""A fit's file as bytes: how it is made, recognised, read in safety, and saved elsewhere."""
