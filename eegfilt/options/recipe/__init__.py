"""Recipes: options in a TOML file or in an earlier report."""
