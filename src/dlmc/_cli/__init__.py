"""The dlmc command."""
