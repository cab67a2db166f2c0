"""A pooled result goes in, and its forest or funnel plot comes out."""
