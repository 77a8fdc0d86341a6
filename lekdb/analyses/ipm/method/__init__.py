"""The integrated population model of Coates and others (USGS Open-File Reports 2014-1165 and 2019-1149)."""
