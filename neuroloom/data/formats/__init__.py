"""One reader for each format of file. Each ends in a grid, an array or pictures."""
