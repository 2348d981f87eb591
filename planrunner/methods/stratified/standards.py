# MOVED
from planrunner.methods.standards import fit_standards, refit_standards

__all__ = ["fit_standards", "refit_standards"]
