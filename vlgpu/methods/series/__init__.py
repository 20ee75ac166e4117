"""Work that is done once for each series, whatever it is paired with."""
