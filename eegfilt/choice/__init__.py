"""Chooses a filter on a study's own data, by the method of Zhang, Garrett and Luck (2024)."""
