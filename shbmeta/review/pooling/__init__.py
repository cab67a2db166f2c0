"""Studies or effects go in, and a pooled result comes out."""
