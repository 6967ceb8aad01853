"""Models that follow another model's policy through a recorded history."""
