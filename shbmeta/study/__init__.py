"""Cells go in, and a checked study comes out."""
