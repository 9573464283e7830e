"""Dask as the engine. Only `detect` may be imported without Dask installed."""
