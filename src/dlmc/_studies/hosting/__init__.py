"""Hosting capacity: how many EVs, or how much PV, can be added before a limit is broken."""
