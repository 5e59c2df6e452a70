"""Transformer temperatures, aging and their derivatives."""
