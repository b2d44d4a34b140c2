"""Estimators that rest on a model of the areas' direct estimates."""
