"""Children in the country model: infection by their mothers, and survival on and off ART."""
