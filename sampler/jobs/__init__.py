"""Jobs: from what a user typed to a validated spec."""
