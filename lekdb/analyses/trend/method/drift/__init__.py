"""The drifting-shares model: a lek's expected count is its cluster's path times a size of its own, which drifts."""
