"""Ballot formats that have a specification."""
