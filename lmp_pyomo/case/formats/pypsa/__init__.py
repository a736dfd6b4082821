"""Turn a PyPSA network into a case. Import this only when such a network is given."""
