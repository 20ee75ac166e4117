"""From the edges of a screen to direct links. `rules.py` holds every threshold."""
