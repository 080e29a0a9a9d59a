"""Read rankings from survey exports, spreadsheets and ballot files."""

from rankmix.io._read import read_rankings

__all__ = ["read_rankings"]
