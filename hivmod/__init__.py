"""HIV transmission models."""
