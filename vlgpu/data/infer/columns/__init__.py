"""What the columns of a table are: its clock, its ids and its measurements."""
