"""Estimators and standard errors that the fits of several families share."""
