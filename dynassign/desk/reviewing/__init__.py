"""Looking back on desks: the outcomes against the scores, and the result of a pilot."""
