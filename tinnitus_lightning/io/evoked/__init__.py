"""ABR traces, and the exports of the makers' software."""
