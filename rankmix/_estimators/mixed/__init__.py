"""`MixedMixture`, and its reading of tables that hold more than rankings."""
