"""From a solution and one Block of it to prices, their parts and the other tables."""
