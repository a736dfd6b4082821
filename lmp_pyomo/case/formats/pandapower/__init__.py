"""Turn a pandapower net into a case. Import this only when such a net is given."""
