"""Questions put to a result: who pays, why a price is what it is, and whether it clears."""
