"""Speed and memory, each measured against a plain form in the same run."""
