"""Reading and checking what users write: settings, targets and scenarios."""
