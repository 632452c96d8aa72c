"""Bifurcations along one parameter, by continuation of equilibria and of cycles.

The continuation parameter is a position, which runs from 0 to 1 along the sweep.
"""
