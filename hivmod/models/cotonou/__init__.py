"""The model of Cotonou (Silhol et al., JAIDS 2021)."""

from hivmod.models.cotonou.model import Cotonou

__all__ = ["Cotonou"]
