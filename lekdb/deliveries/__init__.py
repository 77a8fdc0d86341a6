"""From a state's files to an accepted delivery."""
