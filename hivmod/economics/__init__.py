"""Costs, and the best use of a budget, for any model."""
