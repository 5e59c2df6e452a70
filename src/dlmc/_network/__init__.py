"""A feeder as numbers: conductors, admittances, sources and loads."""
