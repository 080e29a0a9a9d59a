"""Families whose row is a judge with several tasks, around a family of rankings."""
