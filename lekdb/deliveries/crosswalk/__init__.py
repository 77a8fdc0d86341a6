"""A state's tables in the shared vocabulary."""
