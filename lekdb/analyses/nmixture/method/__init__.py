"""The N-mixture model (Royle 2004), with effects of lek and of visit (McCaffery and others 2016)."""
