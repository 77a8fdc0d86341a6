"""Cutting, reading, explaining and comparing releases."""
