"""A state's year in answers: its trend, the leks that need attention, and next spring's visits."""
