"""Array types, errors and compilation, shared by every layer."""
