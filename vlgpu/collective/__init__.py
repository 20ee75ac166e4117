"""From a screen's edges to direct links, leaders and factions. `build.network` is the way in."""
