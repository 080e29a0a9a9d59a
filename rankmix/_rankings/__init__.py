"""The one internal encoding of rankings, and the ways into it."""
