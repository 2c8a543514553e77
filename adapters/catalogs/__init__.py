"""Catalog formats, and where a catalog comes from."""
