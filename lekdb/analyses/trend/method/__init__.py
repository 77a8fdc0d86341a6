"""The state-space model of lek counts, and the trends drawn from it (Coates and others 2021, OFR 2020-1154)."""
