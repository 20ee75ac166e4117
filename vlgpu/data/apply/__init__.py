"""Doing what a recipe says. Nothing here judges a name or a value: it asks the Context."""
