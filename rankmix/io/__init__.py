"""Read rankings from survey exports, spreadsheets and ballot files."""

from rankmix.io._formats.write_preflib import write_preflib
from rankmix.io._read import read_rankings
from rankmix.io._read_tasks import read_tasks

__all__ = ["read_rankings", "read_tasks", "write_preflib"]
