"""From priors and targets to a posterior."""
