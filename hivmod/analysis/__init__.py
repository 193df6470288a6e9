"""From a posterior and scenarios to impacts."""
