"""The day-ahead market: periods that are cleared together, and their prices by rule."""
