"""Several cases side by side: what changes from the first to each of the others."""
