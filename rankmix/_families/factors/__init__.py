"""Judges whose log-worths vary around their component's, along shared factors."""
