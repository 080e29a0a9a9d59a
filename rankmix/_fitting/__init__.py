"""EM, stochastic EM and the search over starts. None of them knows a family."""
