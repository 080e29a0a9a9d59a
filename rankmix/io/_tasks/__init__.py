"""Read the tasks of a MaxDiff survey, a tricot trial or paired comparisons."""
