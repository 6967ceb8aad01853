"""The one way from a user's files to an aligned history, and from its income to an annuity."""
