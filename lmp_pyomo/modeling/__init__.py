"""From a grid and model files to a Pyomo Block. Never solves."""
