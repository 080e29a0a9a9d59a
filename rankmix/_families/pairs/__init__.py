"""The chance that a judge puts one item before another, given what the judge said."""
