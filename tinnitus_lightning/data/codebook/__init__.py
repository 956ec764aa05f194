"""What the columns of a cohort's table mean. No other package guesses that."""
