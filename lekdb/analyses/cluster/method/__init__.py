"""Nested population clusters (Coates and others 2021, USGS Open-File Report 2020-1154, objective 2)."""
