"""The lek-weighted kernel distribution of Coates and others 2020, USGS Open-File Report 2019-1149."""
