"""One reader for each EEG format, and the `Recording` that they all give."""
