"""Delimited files and worksheets: from a grid, by its header, to a layout."""
