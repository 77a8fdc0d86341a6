"""Exports of several files, each in the form that one tool reads."""
