"""Families for columns that are not rankings."""
