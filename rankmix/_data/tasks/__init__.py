"""The record of judges who answered several tasks, and how it is built."""
