"""The model of Côte d'Ivoire by Maheu-Giroux et al. (JAIDS 2017; PLoS Medicine 2017)."""

from hivmod.models.cote_divoire_2017.model import CoteDivoire2017

__all__ = ["CoteDivoire2017"]
