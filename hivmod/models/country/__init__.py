"""The country model: key populations and the cascade of care, on a Spectrum file's demography."""

from hivmod.models.country.model import Country

__all__ = ["Country"]
