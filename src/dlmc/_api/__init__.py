"""The public functions: from a case to a result."""
