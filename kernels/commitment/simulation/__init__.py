"""Loops that operate a farm and its store forward in time. They share no numerics with the solver."""
