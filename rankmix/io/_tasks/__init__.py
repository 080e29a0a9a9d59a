"""Read the tasks of a MaxDiff survey, a tricot trial or paired comparisons."""

from rankmix.io._tasks.read import read_tasks
from rankmix.io._tasks.roles import NoTasksError

__all__ = ["NoTasksError", "read_tasks"]
