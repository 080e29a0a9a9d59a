"""The command ``rankmix FILE --out DIR``: from a file to a report."""
