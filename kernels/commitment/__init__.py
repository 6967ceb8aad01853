"""Loops of the commitment model: wind and price chains, the store's flows, and a day backward or forward."""
