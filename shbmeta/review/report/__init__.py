"""Effects go in, and a web page and words for a paper come out."""
