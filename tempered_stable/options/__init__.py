"""European options under any univariate law of the package."""

from .pricing import Option, european

__all__ = ["Option", "european"]
