"""What EVs, PV and batteries can do, and how they answer prices."""
