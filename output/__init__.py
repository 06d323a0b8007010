"""Schedules written for people: tables, charts and the page."""
