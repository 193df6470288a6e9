"""Weighing fits by the likelihood, into a posterior."""
