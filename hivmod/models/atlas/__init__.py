"""The ATLAS model of HIV self-testing (Silhol et al., Lancet HIV 2024)."""

from hivmod.models.atlas.model import Atlas

__all__ = ["Atlas"]
