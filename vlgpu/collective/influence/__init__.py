"""Influence by direction, distance and delay, pooled over all the encounters of a group."""
