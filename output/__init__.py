"""Showing a result: tables, charts and the page. Nothing here solves."""
