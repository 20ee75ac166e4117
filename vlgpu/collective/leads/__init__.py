"""How far ahead each individual moves: delays of pairs, the leads that fit them, and ranks."""
