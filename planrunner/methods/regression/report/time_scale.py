# MOVED
from planrunner.document.model_cautions import origin_of, own_scale

__all__ = ["origin_of", "own_scale"]
