"""From the tables of EVs, PV and batteries to one fleet."""
