"""The cost of a schedule and its marginal costs, however it was found."""
