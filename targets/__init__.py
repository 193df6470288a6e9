"""Bundled target tables."""
