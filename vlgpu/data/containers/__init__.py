"""From bytes, or objects in memory, to a table or to arrays. No tracker is known here."""
