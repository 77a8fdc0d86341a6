"""Survival between checks, by year, against weather (Cummings and others 2017)."""
