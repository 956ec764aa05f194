"""One file for each thing that a user asks for: typed settings in, a folder out."""
