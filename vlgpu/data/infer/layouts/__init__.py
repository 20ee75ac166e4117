"""The layouts of a plain table. Each has recognise() and layout()."""
