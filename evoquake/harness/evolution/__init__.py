"""Evolving a genome on a user's own catalogs, traits and maps."""
