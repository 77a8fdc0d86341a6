"""Doubts about what a delivery means. Each module looks for some, and `settlement` answers them or asks."""
