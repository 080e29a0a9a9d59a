"""Families in which each position of a judge's list has its own parameter."""
