"""Readers and writers of the JSON, OR-Library and Chiang formats."""
