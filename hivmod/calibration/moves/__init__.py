"""Markov moves, for finding fits and for weighing them."""
