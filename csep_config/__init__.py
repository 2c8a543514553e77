"""Regions, model presets and experiments as TOML, and their loader."""
