"""Finding fits: the prior draws that meet every target's limits."""
