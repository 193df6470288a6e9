"""Whether a fit can be trusted: one set of rules for every model, setting and method."""
