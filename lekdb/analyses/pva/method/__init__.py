"""Demographic population viability analysis, after Cummings and others (2017, doi:10.3133/ofr20171071)."""
