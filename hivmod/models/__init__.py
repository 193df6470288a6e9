"""The model contract, and a folder per model."""
