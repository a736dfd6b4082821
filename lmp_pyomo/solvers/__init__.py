"""From a compiled model to a checked optimum. Knows no power systems."""
