"""Financial transmission rights: their auction, their feasibility and their payouts."""
