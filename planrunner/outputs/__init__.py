"""Turns records into files, and replaces files whole or not at all."""
