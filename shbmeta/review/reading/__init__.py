"""A file or a DataFrame goes in, and its studies come out with an account of every row."""
