"""How an optimum and its multipliers move. Knows no power systems."""
