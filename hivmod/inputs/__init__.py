"""Reading and checking what users write: settings, targets, scenarios and tables."""
