"""The folder of a network."""
