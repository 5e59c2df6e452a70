"""One horizon to schedule, as per-unit arrays."""
