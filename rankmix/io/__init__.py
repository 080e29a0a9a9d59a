"""Read rankings from survey exports, spreadsheets and ballot files."""

from rankmix.io._read import read_rankings
from rankmix.io._write import write_preflib

__all__ = ["read_rankings", "write_preflib"]
