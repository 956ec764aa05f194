"""Metrics and statistics: tables in, tables out."""
