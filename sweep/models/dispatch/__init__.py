"""Controlled storage in a day-ahead market, valued on a recorded history."""
