"""Objects and lanes."""
