"""Statistical methods, as pure functions on frames and arrays: one module or folder per method."""
