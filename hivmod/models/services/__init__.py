"""What a scenario can add to any model: PrEP, goals for coverage, and counts of services."""
