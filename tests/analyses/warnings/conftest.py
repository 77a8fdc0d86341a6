from tests.analyses.trend.story import folder, store

__all__ = ["folder", "store"]
