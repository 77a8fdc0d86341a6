"""Users' files: bytes to tables, layers and rasters, and back."""
