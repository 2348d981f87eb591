"""Moved."""

# MOVED
from planrunner.data.sources.fingerprints import crlf_digests

__all__ = ["crlf_digests"]
