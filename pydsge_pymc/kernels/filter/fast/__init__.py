"""Exact routes that carry no full covariance from period to period."""
