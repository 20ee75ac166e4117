"""Is this Recording plausible, whoever loaded it? Each check gives a repair, or a note."""
