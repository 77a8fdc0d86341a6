"""Selection by broods, and water against greenness (Coates and others 2020, objective 6)."""
