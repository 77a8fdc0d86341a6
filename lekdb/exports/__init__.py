"""Datasets to files, each with a Frictionless descriptor."""
