"""Bundled settings and scenarios."""
