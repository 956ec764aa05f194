"""Figures and HTML from those tables."""
