"""Collective turns, departures and rises: who begins each, and how fast it spreads."""
