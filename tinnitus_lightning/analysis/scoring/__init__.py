"""From held-out probabilities to scores, intervals, importance and comparisons."""
