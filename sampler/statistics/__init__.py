"""Statistics that merge, so that no summary has to load rows."""
