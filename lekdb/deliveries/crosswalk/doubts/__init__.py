"""Doubts about what a delivery means. Each module looks for some, and `settling` answers them or asks."""
