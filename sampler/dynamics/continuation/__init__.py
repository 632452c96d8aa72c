"""Bifurcations along one parameter, by continuation of equilibria and of cycles."""
