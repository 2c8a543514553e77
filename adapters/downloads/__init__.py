"""Fetching catalogs from their agencies, once, into a cache."""
