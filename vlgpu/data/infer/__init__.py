"""Guessing: every word list and threshold that decides how a table or its values are read."""
