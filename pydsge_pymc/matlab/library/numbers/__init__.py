"""The functions of numbers and matrices."""
