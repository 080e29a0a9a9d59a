"""Read survey exports, spreadsheets and ballot files, and keep fitted models."""

from rankmix.io._formats.write_preflib import write_preflib
from rankmix.io._models import load_model, save_model
from rankmix.io._read import read_rankings
from rankmix.io._read_tasks import read_tasks

__all__ = ["load_model", "read_rankings", "read_tasks", "save_model", "write_preflib"]
