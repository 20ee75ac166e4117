"""Series on one clock, as every other package takes them."""
