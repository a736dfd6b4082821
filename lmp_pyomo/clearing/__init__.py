"""One built model, solved once or in a loop."""
