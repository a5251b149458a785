"""`init`: a first scenario for a user's own network."""

from .writing import init

__all__ = ["init"]
