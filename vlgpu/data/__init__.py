"""From files and tables to a Panel."""
