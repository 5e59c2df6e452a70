"""From an export of charging records to the table of EVs."""
