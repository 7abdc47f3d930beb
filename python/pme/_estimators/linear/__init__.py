"""Linear models: exact games from second moments, and the classical measures."""
