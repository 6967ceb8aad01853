"""Loops that operate a farm and its storage forward in time. They share no numerics with the solver."""
