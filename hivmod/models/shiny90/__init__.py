"""Shiny90: knowledge of HIV status, from a Spectrum file (Giguère et al., Lancet HIV 2021)."""

from hivmod.models.shiny90.model import Shiny90

__all__ = ["Shiny90"]
