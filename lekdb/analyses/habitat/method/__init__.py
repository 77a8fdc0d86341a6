"""Resource selection, after Coates et al. (2020), USGS Open-File Report 2019-1149."""
