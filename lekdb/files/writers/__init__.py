"""Frames, layers and rasters to files."""
