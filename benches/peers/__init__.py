"""Other simulators, each driven as well as we know how on the same workloads."""
