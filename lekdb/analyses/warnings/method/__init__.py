"""The targeted annual warning system (Coates and others 2021, OFR 2020-1154, objective 4)."""
