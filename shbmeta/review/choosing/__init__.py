"""Rows go in, and one comparison for each trial comes out, or a question for the user."""
