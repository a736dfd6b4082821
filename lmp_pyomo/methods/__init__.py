"""The record of each method, and a driver for each that needs more than one solve."""
